"""Numbers that catalogues write where they have no measurement."""

import numpy as np

from ...core.types import Array

_NINES = np.add.outer(10.0 ** np.arange(1, 10), -(10.0 ** -np.arange(5))).ravel()
_USUAL = np.concatenate([_NINES, -_NINES, [0, -1, -100, -1000, -10_000, 32_767, -32_768]])
_HUGE, _NEIGHBOURS = 1e10, 5


def looks_like_one(values: Array) -> Array:
    """−9999, 99.99, 0, −1, 1e20 and their kin."""
    usual = np.sort(_USUAL)
    above = np.clip(np.searchsorted(usual, values), 1, len(usual) - 1)
    near = [np.isclose(values, usual[i], rtol=1e-7, atol=0) for i in (above - 1, above)]
    return near[0] | near[1] | (np.isfinite(values) & (np.abs(values) > _HUGE))


def too_common(values: Array, rows: Array) -> Array:
    """Those that look like one, and are ten times as common in `rows` as the values around them."""
    distinct, counts = np.unique(values[rows & np.isfinite(values)], return_counts=True)
    found = []
    for i in np.flatnonzero(looks_like_one(distinct)) if len(counts) > 2 * _NEIGHBOURS else ():
        around = np.append(counts[max(i - _NEIGHBOURS, 0) : i], counts[i + 1 : i + 1 + _NEIGHBOURS])
        if counts[i] > 10 * np.median(around):
            found.append(distinct[i])
    return np.isin(values, found)


def in_distances(value: Array, error: Array, rows: Array, possible: Array, scale: float) -> Array:
    """From the cells as written. No real value or error is a row of nines as large as `scale`."""
    nines = [looks_like_one(x) & (np.abs(x) >= 9) for x in (value, error)]
    found = looks_like_one(value) & ~possible
    found |= nines[0] & ((np.abs(value) >= scale) | (value == error))
    found |= looks_like_one(error) & ((error < 0) | (error >= scale))
    exact = error == 0
    if (rows & ~found & ~exact).any():  # otherwise all are exact, as in a simulation
        found |= exact & (value == 0)
        found |= exact & (2 * np.sum(rows & ~found & exact) < np.sum(rows & ~found))
    return found | too_common(value, rows & ~found) | too_common(error, rows & ~found & ~exact)
