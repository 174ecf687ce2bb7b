"""Whether a run file's prior on the growth rate would spoil a calibration."""

import numpy as np
from scipy.special import softmax

from ...core.types import Array
from ..field.maximum import HIGHEST
from .coverage import summarize

GRID = np.linspace(0, HIGHEST, 5001)  # of f, on which its prior is given
_MOVES, _EXCLUDES = 0.25, 5.0  # in errors of f, and in the logarithm of the prior


def on_grid(f: Array, log_prior: Array) -> Array:
    """The logarithm of a prior that is given on `GRID`, at these f."""
    return np.interp(f, GRID, np.maximum(log_prior, -1e30))


def is_informative(log_prior: Array, f: Array, log_likelihood: Array, truths: Array) -> bool:
    """Whether a prior on `GRID` moves the data's interval, or all but rules out some mocks.

    The data's likelihood is given at the evenly spaced `f`, and `truths` are the mocks' true f.
    """
    both = np.column_stack([log_likelihood + on_grid(f, log_prior), log_likelihood])
    found = summarize(f, softmax(both, axis=0), np.zeros(2))
    moved = max(np.ptp(found[end]) for end in ("fz_low", "fz_high"))
    reach = np.array([truths.min(), truths.max() + 2 * (error := found["fz_error"][1])])
    return bool(
        moved >= _MOVES * error or on_grid(reach, log_prior).min() <= log_prior.max() - _EXCLUDES
    )
