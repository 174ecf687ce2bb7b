"""The shape of the linear spectrum as one number, the slope m of ShapeFit.

Brieden, Gil-Marín and Verde (2021, arXiv:2106.07641) tilt a template about k = 0.03 h/Mpc::

    P(k) → P(k) exp[m g(k)],        g = tanh(0.6 ln(k/0.03)) / 0.6

Here the tilted spectrum is then scaled back to the template's σ8, so that m leaves fσ8 alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....core.spectrum import Spectrum, top_hat_rms
from ....core.types import Array

_PIVOT, _STEEPNESS = 0.03, 0.6  # h/Mpc, and a pure number
STEEPEST = 1.5  # the largest slope, of either sign, that is ever tabulated

# A spectrum is compared with the template at these k, in h/Mpc, which are even in ln k.
_FITTED_RANGE, _FITTED_STEPS, _STEPS_BEYOND = (0.01, 0.2), 80, (43, 67)
_STEP = math.log(_FITTED_RANGE[1] / _FITTED_RANGE[0]) / _FITTED_STEPS
LOG_K = math.log(_FITTED_RANGE[0]) + _STEP * np.arange(
    -_STEPS_BEYOND[0], _FITTED_STEPS + _STEPS_BEYOND[1] + 1
)
# Beyond the fitted range the data still feel the spectrum, though less.
_WATCHED_RANGE, _WATCHED_WEIGHT = (0.004, 0.4), 0.25


def tilt_function(k: Array) -> Array:
    """Return g(k), the change of ln P for a unit slope, at k in h/Mpc."""
    return np.tanh(_STEEPNESS * np.log(k / _PIVOT)) / _STEEPNESS


def tilted(k: ArrayLike, p: ArrayLike, slope: float) -> Array:
    """Tilt a linear spectrum at fixed σ8.

    The slope m is the run files' ``shape_slope``. A positive one moves power to high k.
    """
    spectrum, k = Spectrum(k, p), np.asarray(k, dtype=float)
    changed = np.asarray(p, dtype=float) * np.exp(slope * tilt_function(k))
    return changed * (spectrum.sigma8 / Spectrum(k, changed).sigma8) ** 2


class Shape(NamedTuple):
    """A linear spectrum as a tilted and scaled template."""

    slope: float = 0.0  # m
    amplitude: float = 1.0  # the σ8 of that tilted spectrum, over the template's
    misfit: float = 0.0  # the rms of the residual
    residual: Array | None = None  # what the tilt leaves out of ln P, at LOG_K


class ShapeMatch:
    """Fits ``ln(P/P_template) = a + m g`` by least squares in ln k, from 0.01 to 0.2 h/Mpc."""

    def __init__(self, k: Array, p: Array) -> None:
        grid = np.exp(LOG_K)
        power, g = Spectrum(k, p)(grid), tilt_function(grid)
        self._log_template, self._basis = np.log(power), np.column_stack([np.ones(len(g)), g])
        weights = np.zeros(len(grid))
        weights[_STEPS_BEYOND[0] : -_STEPS_BEYOND[1]] = 1 / _FITTED_STEPS
        weights[[_STEPS_BEYOND[0], -_STEPS_BEYOND[1] - 1]] /= 2
        weighted = self._basis.T * weights
        self._estimator = np.linalg.solve(weighted @ self._basis, weighted)
        self.tilt_rms = math.sqrt(weights @ g**2 - (weights @ g) ** 2)
        watched = (weights == 0) & (grid > _WATCHED_RANGE[0]) & (grid < _WATCHED_RANGE[1])
        self._weights = np.array([weights, watched / watched.sum() * _WATCHED_WEIGHT**2])
        self._window = np.array([top_hat_rms(one, 1 + 0 * one, _STEP, 8) for one in grid]) ** 2
        self._slopes = np.linspace(-STEEPEST, STEEPEST, 301)
        variances = np.exp(np.outer(self._slopes, g)) @ (power * self._window)
        self._log_gains = np.log(variances / (power @ self._window))

    def __call__(self, log_power: Array) -> Shape:
        """Match a spectrum, which is given as ln P at `LOG_K`."""
        difference = log_power - self._log_template
        best = self._estimator @ difference
        offset, slope = best.tolist()
        left = difference - self._basis @ best
        gain = float(np.interp(slope, self._slopes, self._log_gains))
        misfit = math.sqrt(max((self._weights @ (left * left)).tolist()))
        return Shape(slope, math.exp((offset + gain) / 2), misfit, left)

    def sigma8(self, log_power: Array) -> float:
        """Return the σ8 of a spectrum, which is given as ln P at `LOG_K`."""
        return math.sqrt(np.exp(log_power) @ self._window)
