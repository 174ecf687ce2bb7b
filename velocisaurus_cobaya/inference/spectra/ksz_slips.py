"""Warnings about a kSZ curve that would give a plausible but wrong optical depth."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.parameters import TAU, monomial_values
from ...io.inputs.measurements import Measurements
from . import ksz
from .fit import SpectraFit, at_nodes

_IN_MPC = {"rsep", "r_mp"}  # the headings of ACT's published separations
_PLAUSIBLE = (0.01, 100.0)  # optical depths, in 10⁻⁴
_BETTER = 9.0  # in χ²


def check_headings(data: Measurements) -> None:
    """Warn if a curve whose length unit was not stated looks like one of ACT's, which use Mpc."""
    if "ksz_curve" in data.headings and _IN_MPC.intersection(data.headings):
        warn(
            f"length_unit is not set, so the separations of {data.source} are taken as Mpc/h. Its"
            " columns are named as in ACT's published curves, which are in Mpc. Set length_unit."
        )


class TrialCurve:
    """A fit of a curve's amplitude alone.

    `values` are typical ones of ``fz`` and the biases, and `aH` is in km/s per Mpc/h.
    """

    def __init__(self, fit: SpectraFit, model: Any, values: Mapping[str, float], aH: float) -> None:
        self._fit, self._model, self._values, self._aH = fit, model, values, aH

    def amplitude(self, scale: float) -> tuple[float, float, float]:
        """The best τ in 10⁻⁴, its error and its χ², if `scale` takes the separations to Mpc/h."""
        dataset, model = self._fit.dataset, self._model
        with warnings.catch_warnings(action="ignore"):
            binning = ksz.binning_of(dataset.data, dataset.selection, scale, self._aH)
        weights = np.array(monomial_values(model.monomials(binning.moments), self._values))
        options = {"space": self._fit.space, "weights": weights}
        nodes = at_nodes(model, binning, self._values["fz"], (1, 1), **options)[:, 0]
        both = np.column_stack([ksz.curve(binning.matrix @ nodes), dataset.vector])
        unit, data = self._fit.covariance.whiten(both).T
        precision = max(unit @ unit, 1e-300)
        tau = unit @ data / precision
        return tau, precision**-0.5, float(np.sum((data - tau * unit) ** 2))

    def check(self, scale: float, other_scale: float | None) -> None:
        """Warn of a curve in another unit or with the other sign.

        `scale` takes its separations to Mpc/h, and `other_scale` would if their unit were the
        other of Mpc and Mpc/h.
        """
        dataset = self._fit.dataset
        source, size = dataset.data.source, len(dataset.vector)
        tau, error, chi2 = self.amplitude(scale)
        found = f"A trial fit to {source} gives {TAU} = {tau:.2g} ± {error:.2g}"
        if not _PLAUSIBLE[0] < max(abs(tau), error) < _PLAUSIBLE[1] and error < 1e100:
            likely = "K or mK" if max(abs(tau), error) < 1 else "nK, or a velocity in km/s"
            warn(
                f"{found}, where about 1 is usual. The curve must be in µK, and its covariance in"
                f" µK². It looks like {likely}: convert both."
            )
        elif chi2 > 2 * size + 30 or (size > 4 and chi2 < 1e-4 * size and abs(tau) < 0.1 * error):
            warn(
                f"{found}, with χ² = {chi2:.2g} for {size} points. Check that the curve is in µK,"
                " not K, and its covariance in µK², and check length_unit and s_min."
            )
        if tau < -2.5 * error:
            warn(
                f"{found}. The curve has the opposite sign to ours, in which infall is negative."
                " Flip it with a minus sign, as in `columns: {p: -NAME}`."
            )
        with suppress(InputError):  # the other unit leaves the model's range
            if other_scale and (gain := chi2 - self.amplitude(other_scale)[2]) > _BETTER:
                unit = dataset.data.domain.unit
                warn(
                    f"{source} fits better, by Δχ² = {gain:.0f}, with separations in"
                    f" {'Mpc/h' if unit == 'Mpc' else 'Mpc'} than in {unit}. Check length_unit."
                )
