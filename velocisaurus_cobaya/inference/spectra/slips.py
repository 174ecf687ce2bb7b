"""Warnings about data that would give a plausible but wrong fit."""

import numpy as np
from scipy.optimize import least_squares

from ...core.errors import warn
from ...core.parameters import EVERY_LINEAR, original
from ...core.statistics import STATISTICS
from ...core.types import Array
from ...io.inputs.measurements import Measurements
from .dataset import Dataset
from .fit import Alphas, Predictor, SpectraFit

_TYPICAL_POWER = 1e4  # (Mpc/h)³, for data that come without P0
_DISPERSION = 10.0  # Mpc/h: a generous small-scale velocity


def check_sign(dataset: Dataset) -> None:
    """Warn if v1 is positive on large scales, where pairs fall together and make it negative."""
    if "v1" not in dataset.selection.bins:
        return
    rows = dataset.selection.rows["v1"]
    large = dataset.data.k[dataset.selection.bins["v1"]] < 0.15
    pulls = (dataset.vector[rows] / np.sqrt(np.abs(dataset.covariance.variances[rows])))[large]
    if pulls.sum() > 3 * np.sqrt(len(pulls)):
        warn(
            f"v1 of {dataset.data.source} is positive on large scales, which is the opposite sign"
            " to ours: infall has v1 = 2 Im P01 < 0. Flip the sign of the odd multipoles, in the"
            " field spectra and the covariance too."
        )


def check_velocity_units(dataset: Dataset, aH: float | None) -> None:
    """Warn if the velocities' size contradicts aH.

    A moment of order n is about P times the nth power of a length: 1/k, or the dispersion.
    """
    data, sizes = dataset.data, {}
    for name, bins in dataset.selection.bins.items():
        order = STATISTICS[name].moment.order
        power = np.abs(data.columns["P0"][bins]) if "P0" in data.columns else _TYPICAL_POWER
        length = np.hypot(1 / data.k[bins], _DISPERSION)
        with np.errstate(all="ignore"):
            ratios = np.abs(data.columns[name][bins]) / (power * length**order)
        if order and np.isfinite(ratios).any():
            sizes[name] = np.median(ratios[np.isfinite(ratios)]) ** (1 / order)
    _check_speeds(data, sizes, 8, 0.03, aH)


def _check_speeds(
    data: Measurements, sizes: dict[str, float], most: float, least: float, aH: float | None
) -> None:
    if large := [name for name, size in sizes.items() if size > most]:
        cure = "Check aH." if aH else "Set aH, which is 100 E(z)/(1 + z) km/s per Mpc/h."
        warn(f"{', '.join(large)} of {data.source} is so large that it looks like km/s. {cure}")
    elif aH and sizes and max(sizes.values()) < least:
        warn(f"With aH, the velocities of {data.source} are tiny. If they are in Mpc/h, drop aH.")


def check_correlations(dataset: Dataset, aH: float | None) -> None:
    """Warn of correlation functions with the other sign, in km/s, or multiplied by s²."""
    data, rows = dataset.data, dataset.selection.rows
    if "xi_v1" in rows:
        pulls = dataset.vector / np.sqrt(np.abs(dataset.covariance.variances))
        if pulls[rows["xi_v1"]].mean() > 2.5:
            warn(
                f"xi_v1 of {data.source} is positive, which is the opposite sign to ours: infall"
                " is negative. Flip the odd multipoles, as in `columns: {xi_v1: -NAME}`, and in the"
                " covariance too."
            )
    sizes = {name: np.median(np.abs(dataset.vector[where])) for name, where in rows.items()}
    powers = data.domain.velocity_power
    if large := [name for name, size in sizes.items() if not powers[name] and size > 2]:
        warn(
            f"{', '.join(large)} of {data.source} is far above 1 at these separations. If the"
            " table holds s² times the correlation function, divide that out."
        )
    speeds = {name: size ** (1 / powers[name]) for name, size in sizes.items() if powers[name]}
    _check_speeds(data, speeds, 10, 0.05, aH)


def check_header(data: Measurements, z: float, aH: float | None) -> None:
    """Compare the options with what the table says of itself."""
    stated = data.note("z", "redshift", "z_eff", "zeff")
    if stated and abs(stated - z) > 0.01 * (1 + z):  # some estimators write 0 for none
        warn(f"The header of {data.source} gives the redshift {stated:g}, but z is {z:g}.")
    stated = data.note("aH")
    if stated and abs(stated - float(aH or 0)) > 1e-3 * stated:
        warn(
            f"The header of {data.source} gives aH = {stated:g}, but the option aH is"
            f" {aH or 'not set'}. Set it if the table's velocities are in km/s."
        )


def check_goodness(fit: SpectraFit, model: Predictor, alphas: Alphas, f: float) -> None:
    """Warn if a quick fit is poor, or far from the usual growth rate f, as with wrong units."""
    size, given = len(fit.dataset.vector), fit.marginalizer.given
    templates = fit.growth_table(model, alphas)

    def residuals(x: Array) -> Array:
        # Loose priors keep the parameters that the data leave free from wandering.
        return np.append(
            fit.marginalizer.residuals(templates(x[0]), list(x[1:])), (x - start) / widths
        )

    start = np.array([f, *(float(original(name) == "b1") for name in given)])
    widths = np.array(
        [10, *(EVERY_LINEAR[name].scale * 10 if name in EVERY_LINEAR else 10 for name in given)]
    )
    lower, upper = np.outer([-np.inf, np.inf], np.ones(len(start)))
    lower[0], upper[0] = 0, min(2.5 * f, fit.f_limit(model, alphas))
    first = np.minimum(start, 0.99 * upper)
    best = least_squares(residuals, first, bounds=(lower, upper), x_scale="jac", ftol=1e-3)
    error = np.linalg.norm(np.linalg.pinv(best.jac)[0])
    if 2 * best.cost > 2 * size + 50 or abs(best.x[0] - f) > 0.25 * f + 3 * error:
        others = "z, the prior on the shot noise s00, and k_max"
        others = "z, the covariance, and s_min" if fit.dataset.binning.tapered else others
        warn(
            f"A trial fit to {fit.dataset.data.source} looks wrong: χ² = {2 * best.cost:.0f} for"
            f" {size} points, and f = {best.x[0]:.2f} where about {f:.2f} is usual. Check the units"
            f" (h/Mpc and Mpc/h throughout), {others}."
        )
