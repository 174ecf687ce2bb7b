"""Galaxy groups: members take their group's mean redshift, and a shared distance counts once."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...core.background import LIGHT_SPEED
from ...core.errors import InputError, warn
from ...core.types import Array
from ..points import NO_GROUP, Points

# No bound system has a larger rms radius on the sky, in Mpc/h, or velocity dispersion, in km/s.
_WIDEST, _HOTTEST = 10.0, 3000.0
_NEAR_ANGLE, _NEAR_DEPTH = np.radians(3), 25.0  # of neighbours: radians, and Mpc/h in redshift
_MANY = 0.05  # of the grouped rows: if more are in impossible groups, the column is the wrong one


def _means(number: Array, values: Array) -> Array:
    """For each row, the mean of `values` (rows, columns) over the rows that have its number."""
    rows = np.arange(len(number))
    member = sparse.csr_array((np.ones(len(number)), (number, rows)))
    return (member @ values)[number] / np.bincount(number)[number, None]


def mean_redshifts(
    source: str, labels: Array, members: Array, direction: Array, z: Array
) -> tuple[Array, Array, Array]:
    """Replace each member's redshift by the mean of its group.

    Only the rows of `members` enter a mean, and the `labels` "", "0" and "-1" mean no group. It
    returns the new redshifts, each row's group as a number or −1, and the size of that group.
    """
    rows = np.flatnonzero(members & ~np.isin(labels, ("", "0", "-0", "-1")))
    z, group, size = z.copy(), np.full(len(z), NO_GROUP), np.ones(len(z), dtype=int)
    if not len(rows):
        return z, group, size
    number = np.unique(labels[rows], return_inverse=True)[1]
    place = np.column_stack([direction[rows], z[rows]])
    mean = _means(number, place)
    scatter = _means(number, (place - mean) ** 2)
    radius = np.sqrt(scatter[:, :3].sum(axis=1)) * np.abs(mean[:, 3]) * LIGHT_SPEED / 100
    dispersion = np.sqrt(scatter[:, 3]) * LIGHT_SPEED / (1 + mean[:, 3])
    count = np.bincount(number)[number]
    unbound = (radius > _WIDEST) | (dispersion > _HOTTEST)
    wrong_column = unbound.sum() > _MANY * np.sum(count > 1)
    unbound &= wrong_column | (count > 3)  # published groups have the odd stray pair
    if unbound.any():
        worst = np.argmax(count * unbound)
        message = (
            f"{source}: {unbound.sum()} rows are in groups that are too large to be bound. The"
            f" {count[worst]} rows with the value {labels[rows[worst]]} spread over"
            f" {radius[worst]:.0f} Mpc/h on the sky and {dispersion[worst]:.0f} km/s. The column"
            " must identify each group, with a blank, 0 or -1 for a galaxy that is in none."
        )
        if wrong_column:
            raise InputError(message)
        warn(f"{message} Those rows keep their own redshifts.")
    used = (count > 1) & ~unbound
    z[rows[used]], group[rows[used]], size[rows[used]] = mean[used, 3], number[used], count[used]
    return z, group, size


def referred(value: Array, error: Array, shift: Array, group: Array) -> Array:
    """Refer η or a velocity to the group's redshift, by adding `shift`, so that the distance stays.

    A value that all the members of a group share is the group's own, and needs no shift. Values
    that agree to their rounding once shifted, in most groups, also come from one distance.
    """
    rows = np.flatnonzero(group != NO_GROUP)
    if not len(rows):
        return value
    number = np.unique(group[rows], return_inverse=True)[1]
    both = np.column_stack([value, value + shift])[rows]
    mean = _means(number, both)
    scatter = np.sqrt(_means(number, (both - mean) ** 2)) / np.maximum(error[rows], 1e-30)[:, None]
    several = np.bincount(number)[number] > 1
    agree = several & (scatter[:, 1] < 0.02)
    agree &= 2 * agree.sum() > several.sum()
    value, shared = value.copy(), several & (scatter[:, 0] < 1e-9)
    value[rows] = np.where(shared, both[:, 0], np.where(agree, mean[:, 1], both[:, 1]))
    return value


def one_per_distance(points: Points) -> Points:
    """Members of a group that share one distance and error become one point, at their centre.

    Rounded distances in a rich cluster also agree by chance. So a part of a group is merged only
    if sharing is the rule in this catalogue.
    """
    if points.group is None or points.u is None or points.error is None:
        return points
    rows = np.flatnonzero(points.group != NO_GROUP)
    if not len(rows):
        return points
    group = np.unique(points.group[rows], return_inverse=True)[1]
    stated = points.u if points.stated is None else points.stated
    keys = np.column_stack([group, stated[rows], points.error[rows]])
    same = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    size, twins = np.bincount(group)[group], np.bincount(same)[same]
    if not (several := size > 1).any():
        return points
    usual = np.average((twins - 1)[several] / (size - 1)[several], weights=1 / size[several]) > 0.25
    merged = (twins > 1) & (usual | (twins == size))
    if not merged.any():
        return points
    rows, same = rows[merged], same[merged]
    direction, centre = points.direction.copy(), _means(same, points.direction[rows])
    direction[rows] = centre / np.linalg.norm(centre, axis=1, keepdims=True)
    kept = np.ones(len(points), dtype=bool)
    kept[rows] = False
    kept[rows[np.unique(same, return_index=True)[1]]] = True
    return replace(points, direction=direction)[kept]


def _twins(points: Points, key: Array) -> int:
    """How many objects have a neighbour with their own key, which is a whole number."""
    place = np.column_stack([points.direction / _NEAR_ANGLE, points.s / _NEAR_DEPTH, 10.0 * key])
    return int(np.isfinite(KDTree(place).query(place, [2], distance_upper_bound=1)[0]).sum())


def _excess_of_twins(points: Points, key: Array) -> int:
    """The twins beyond those of the keys shuffled among similar ones, or 0 if that is chance."""
    order, count = np.argsort(key), len(key)
    jitter = np.random.default_rng(0).normal(0, max(0.01 * count, 20), count)
    shuffled = np.empty_like(key)
    shuffled[order[np.argsort(np.arange(count) + jitter)]] = key[order]
    chance = _twins(points, shuffled)
    excess = _twins(points, key) - chance
    return excess if excess > max(0.5 * chance, 10 * np.sqrt(chance), 0.02 * count, 9) else 0


def check_independent(name: str, points: Points, log_distance: Array, relative: Array) -> None:
    """Warn if neighbours have the same distance far more often than rounding makes them.

    η and velocities that come from one distance differ, but agree in `log_distance`, whose error is
    `relative`. It is NaN for a modulus, which needs no such test.
    """
    if points.stated is None:
        return
    distinct, rank = np.unique(points.stated, return_inverse=True)
    if len(distinct) < 10:
        return
    shared, width = _excess_of_twins(points, rank), 0.01 * np.median(relative)
    rows = np.unique(np.column_stack([points.s, rank]), axis=0, return_index=True)[1]
    rows = rows[np.isfinite(log_distance[rows])]
    if not shared and width > 0 and len(rows):
        shared = _excess_of_twins(points[rows], np.round(log_distance[rows] / width))
    if shared:
        warn(
            f"{name}: about {shared} of its {len(points)} objects have the same distance as a"
            " neighbour, as when a group's distance is repeated on its members, or two parts list"
            " one measurement. Each copy counts as independent, so its error is fitted as a flow."
            " Name the group in columns: {group: …}, with its members in one part, or keep one row"
            " for each measurement."
        )
