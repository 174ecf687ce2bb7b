"""The calibrated likelihood, whose intervals are those of the Neyman confidence belt.

Let r(f) be the signed root of ``−2 ln[L(f)/L_max]``. The belt gives the true f at the centre and
at each end of the 68% and 95% intervals. Those five are mapped to the f at which r is 0, ∓1 and
∓1.96, by a monotone cubic that is straight beyond them, and L is evaluated there.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from ...core.errors import InputError
from .profile import ProfileLikelihood

ROOTS = (-1.96, -1.0, 0.0, 1.0, 1.96)
_FAR = 1e4  # in f: where the straight line above the intervals is tabulated


def at_root(profile: ProfileLikelihood, root: float) -> float:
    """Return the f at which the signed root of −2 ln(L/L_max) has a value, or NaN if none does."""
    table = profile.table()
    top = int(table.argmax())
    side = slice(top, None, 1 if root > 0 else -1)
    roots = np.maximum.accumulate(np.sqrt(2 * (table[top] - table[side])))
    return float(np.interp(abs(root), roots, profile.grid[side], right=math.nan))


class CalibrationMap:
    """Call it with a true f for the f at which the uncalibrated likelihood is to be evaluated.

    `ends` are the belt's five values of f, rising, of which the outer two may be NaN. The attribute
    of that name has those that the calibrated likelihood reproduces, and NaN for others.
    """

    def __init__(self, profile: ProfileLikelihood, ends: Sequence[float]) -> None:
        true, fitted = np.array(ends, dtype=float), np.array([at_root(profile, r) for r in ROOTS])
        known = np.isfinite(true + fitted)
        self.ends: list[float] = np.where(known, true, np.nan).tolist()
        true, fitted = true[known], fitted[known]
        if not known[1:-1].all() or min(np.diff(true).min(), np.diff(fitted).min()) <= 0:
            raise InputError(
                "These data give only a limit on f: their 68% interval lacks an end. A calibrated"
                " likelihood needs both. Publish the limit that `calibrate` prints."
            )
        slopes, secants = PchipInterpolator(true, fitted)(true, 1), np.diff(fitted) / np.diff(true)
        slopes[[0, -1]] = secants[[0, -1]]
        inside = np.linspace(true[0], true[-1], 400)
        self._true = np.concatenate([[true[0] - _FAR], inside, [true[-1] + _FAR]])
        self._fitted = np.concatenate(
            [
                [fitted[0] - _FAR * secants[0]],
                CubicHermiteSpline(true, fitted, slopes)(inside),
                [fitted[-1] + _FAR * secants[-1]],
            ]
        )

    def __call__(self, f: float) -> float:
        """Map one value. The likelihood ends at f = 0, and so does the map."""
        return max(float(np.interp(f, self._true, self._fitted)), 0.0)
