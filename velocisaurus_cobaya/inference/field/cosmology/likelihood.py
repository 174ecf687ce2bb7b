"""The field-level likelihood for any growth rate and linear spectrum, from tables where they hold.

With the biases and the noise profiled, ln L depends on the cosmology almost only through fσ8 and
the slope m of `shape`. A spectrum that the tables cannot stand for is fitted anew, exactly.
"""

import gc
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.errors import RangeError
from ....core.types import Array
from ..calibrated import CalibrationMap
from ..gaussian import FieldGaussian
from ..profile import FULL, QUICK, ProfileLikelihood
from .amplitude import AmplitudeCorrection
from .shape import STEEPEST, Shape, ShapeMatch, tilted
from .shape_table import ShapeTable

# By default the table serves up to this rms misfit in ln P, and for precise data only while the
# misfit is within this many σ. The second-order term, which the table lacks, is half its square.
_LARGEST_MISFIT, _LARGEST_SIGMAS = 0.1, 0.6
_FURTHEST = 1.5  # in errors: how far the amplitude's correction may move the nuisance parameters
_PEAK_ALONE = FULL._replace(depth=0.1)

Table = tuple[Array, Array]  # k in h/Mpc, and P in (Mpc/h)³


class Evaluation(NamedTuple):
    """The likelihood at one point."""

    lnl: float
    values: dict[str, float]  # the profiled parameters and `data_chi2`
    why_exact: str = ""  # if the tables could not serve


class CosmologyProfile:
    """The profile likelihood as a function of f and of the linear spectrum.

    `fit` has the `template`'s k and P, and `refit` gives the same fit for others. `tolerance`
    replaces the default for the largest rms misfit in ln P at which the table serves.
    """

    def __init__(
        self,
        fit: FieldGaussian,
        template: Table,
        refit: Callable[[Array, Array], FieldGaussian],
        calibration: CalibrationMap | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.fit, self.template, self.calibration = fit, template, calibration
        self._refit, self._tolerance = refit, tolerance
        self._correction = AmplitudeCorrection(fit)
        own = self._correction.names
        self._columns = [*own, *(n for n in fit.profile.names[1:] if n not in own), "data_chi2"]
        self._top = fit.profile(fit.profile.peak)
        self.exact_fits = 0  # how many spectra the tables could not serve for
        self._last: tuple[Table, ProfileLikelihood] | None = None

    @cached_property
    def match(self) -> ShapeMatch:
        """What finds the slope and the amplitude of a spectrum."""
        return ShapeMatch(*self.template)

    @cached_property
    def table(self) -> ShapeTable:
        """The profile at several slopes. Making it takes about three times as long as one."""
        return ShapeTable(self.fit, self.tilted_fit, self._columns)

    @cached_property
    def tolerance(self) -> float:
        """The largest rms misfit in ln P for which the table serves."""
        if self._tolerance is not None:
            return self._tolerance
        # The data feel a misfit about as much as a tilt of the same rms.
        sensitivity = math.sqrt(self.table.information) / self.match.tilt_rms
        return _LARGEST_SIGMAS / max(sensitivity, _LARGEST_SIGMAS / _LARGEST_MISFIT)

    def tilted_fit(self, slope: float) -> FieldGaussian:
        """Make the fit with the template tilted by a slope, at fixed σ8."""
        return self._refit(self.template[0], tilted(*self.template, slope))

    def fsigma8_interval(self, slope: float = 0.0) -> Array:
        """Return the lower end, the centre and the upper end of fσ8's 68% interval at one slope.

        It is the calibrated interval if there is a calibration, and else that of a flat prior.
        """
        usual = own = self.fit.profile.quantiles()
        if slope:
            own = ProfileLikelihood(self.tilted_fit(slope), QUICK, self.fit.profile).quantiles()
        if self.calibration:
            own = np.array(self.calibration.ends[1:-1]) * own[1] / usual[1]
        return self.fit.sigma8 * own

    def __call__(
        self, f: float, shape: Shape, spectrum: Callable[[], Table] | None = None
    ) -> Evaluation:
        """Evaluate the likelihood.

        `spectrum` gives the spectrum itself, if that is not just the tilted template of `shape`,
        and is called only if the tables cannot serve.
        """
        slope, amplitude, misfit, _ = shape
        if not (0 <= f < math.inf and 0 < amplitude < math.inf and math.isfinite(slope)):
            raise RangeError(
                f"fz is {f:g}, σ8 is {amplitude:g} times the template's, and the slope is"
                f" {slope:g}. The field-level likelihood needs fz ≥ 0, σ8 > 0 and a finite slope."
            )
        if self.calibration:
            # The belt was made with the template. Its map moves with the peak.
            unit = math.exp(self.table.drift * slope if slope else 0.0) / amplitude
            f = unit * self.calibration(f / unit)
        if abs(slope) > STEEPEST:
            why = f"its slope, {slope:.2f}, is beyond ±{STEEPEST:g}"
        elif misfit and misfit > self.tolerance:
            why = (
                f"its ln P differs from a tilted linear_power by {misfit:.3f} rms, and"
                f" shape_tolerance is {self.tolerance:.3f}"
            )
        elif amplitude != 1 and self._correction.fixed:
            why = f"`priors` fixes {self._correction.fixed[0]}, so that the data measure σ8 itself"
        elif found := self._looked_up(f, shape):
            return found
        else:
            why = (
                f"its σ8 is {amplitude:.2f} times linear_power's, where the priors matter too much"
            )
        k, p = self.template
        exact = self._exact(spectrum() if spectrum else (k, amplitude**2 * tilted(k, p, slope)))
        return Evaluation(exact(f), exact.at(f), why)

    def _looked_up(self, f: float, shape: Shape) -> Evaluation | None:
        slope, amplitude, _, residual = shape
        if slope:
            lnl, *row = self.table(f * amplitude, slope, residual)
        else:
            lnl, values = self.fit.profile(f * amplitude), self.fit.profile.at(f * amplitude)
            row = [values[name] for name in self._columns]
        if amplitude != 1:
            count = len(self._correction.names)
            change, distance, row[:count] = self._correction(amplitude, row[:count])
            # Far below the peak, an error that is a small part of the fall does no harm.
            if distance**2 > _FURTHEST**2 + max(self._top - lnl, 0):
                return None
            lnl += change
        return Evaluation(lnl, dict(zip(self._columns, row, strict=True)))

    def _exact(self, spectrum: Table) -> ProfileLikelihood:
        if not (self._last and all(map(np.array_equal, self._last[0], spectrum))):
            self._last = None
            gc.collect()  # the last fit's matrices, which its caches refer back to
            profile = ProfileLikelihood(self._refit(*spectrum), _PEAK_ALONE, self.fit.profile)
            self._last, self.exact_fits = (spectrum, profile), self.exact_fits + 1
        return self._last[1]
