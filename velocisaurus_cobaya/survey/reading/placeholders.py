"""Numbers that catalogues write where they have no measurement."""

import numpy as np

from ...core.types import Array

_NINES = np.add.outer(10.0 ** np.arange(1, 10), -(10.0 ** -np.arange(5))).ravel()
_USUAL = np.concatenate([_NINES, -_NINES, [0, -1, -100, -1000, -10_000, 32_767, -32_768]])
_HUGE, _NEIGHBOURS = 1e10, 5
_STEPS = 10.0 ** np.arange(-2, 4)  # to which a part of a column may have been rounded
_USELESS = 0.6  # an error in ln distance that no method has for many objects


def looks_like_one(values: Array) -> Array:
    """Return whether each value is −9999, 99.99, 0, −1, 1e20 or one of their kin."""
    usual = np.sort(_USUAL)
    above = np.clip(np.searchsorted(usual, values), 1, len(usual) - 1)
    near = [np.isclose(values, usual[i], rtol=1e-7, atol=0) for i in (above - 1, above)]
    return near[0] | near[1] | (np.isfinite(values) & (np.abs(values) > _HUGE))


def _is_rounded(value: float, count: int, distinct: Array, counts: Array) -> bool:
    """Whether the round numbers on either side are about as common."""
    return any(
        all(
            3 * counts[np.isclose(distinct, value + s, 0, step / 1e3)].sum() > count
            for s in (-step, step)
        )
        for step in _STEPS
    )


def _is_cluster(direction: Array) -> bool:
    """Whether these lie within a few degrees, and are not all one placeholder's position."""
    return bool(np.linalg.norm(direction.mean(axis=0)) > 0.995 and np.ptp(direction, axis=0).any())


def too_common(values: Array, rows: Array, direction: Array | None = None) -> Array:
    """Return those that look like one, and are ten times as common in `rows` as their neighbours.

    A value is spared if rounding explains that, or if its rows' `direction` is that of one cluster,
    whose members share it.
    """
    distinct, counts = np.unique(values[rows & np.isfinite(values)], return_counts=True)
    found = []
    for i in np.flatnonzero(looks_like_one(distinct)) if len(counts) > 2 * _NEIGHBOURS else ():
        around = np.append(counts[max(i - _NEIGHBOURS, 0) : i], counts[i + 1 : i + 1 + _NEIGHBOURS])
        if counts[i] <= 10 * np.median(around) or _is_rounded(
            distinct[i], counts[i], distinct, counts
        ):
            continue
        own = rows & (values == distinct[i])
        if direction is None or not _is_cluster(direction[own]) or _is_cluster(direction[rows]):
            found.append(distinct[i])
    return np.isin(values, found)


def in_distances(
    value: Array,
    error: Array,
    rows: Array,
    possible: Array,
    scale: float,
    relative: Array | None = None,
    direction: Array | None = None,
) -> Array:
    """Return the rows whose distance or error is a placeholder.

    `value` and `error` are as written, and no real one is a row of nines as large as `scale`.
    `possible` marks the values within the indicator's range. One method often gives many objects
    one error, such as 9% or 99 km/s, so a common error is a placeholder only if it is too large in
    ln distance, which is `relative`, to be of use. `direction` is as in `too_common`.
    """
    useless = np.ones(len(value), dtype=bool) if relative is None else ~(relative < _USELESS)
    nines = [looks_like_one(x) & (np.abs(x) >= 9) for x in (value, error)]
    found = looks_like_one(value) & ~possible
    found |= nines[0] & (np.abs(value) >= scale)
    found |= nines[0] & (value == error) & (useless | (value % 1 != 0))
    found |= looks_like_one(error) & ((error < 0) | ((error >= scale) & useless))
    exact = error == 0
    if (rows & ~found & ~exact).any():  # otherwise all are exact, as in a simulation
        found |= exact & (value == 0)
        found |= exact & (2 * np.sum(rows & ~found & exact) < np.sum(rows & ~found))
    common = too_common(error, rows & ~found & ~exact)
    for mark in np.unique(error[common]):
        if not np.median(useless[own := rows & (error == mark)]) and own.any():
            common &= error != mark
    return found | common | too_common(value, rows & ~found, direction)
