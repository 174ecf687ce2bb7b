"""From rows to objects: copies dropped, repeats merged, and wild distances left out."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ...core.errors import InputError
from ...core.matching import Match
from ...core.types import Array
from ..points import Link, Points

_ONE_OBJECT = Match(arcseconds=1.0, depth=1.5)
_MOTIONS = 4.0  # Mpc/h: the scatter of real velocities, in the cut of outliers


def originals(points: Points) -> Array:
    """False for a row with an earlier one's place, distance and error: it is no new measurement."""
    first, second = _ONE_OBJECT.pairs(points.positions).T
    same = np.ones(len(first), dtype=bool)
    for values in (points.s, points.u, points.error):
        if values is not None:
            same &= np.isclose(values[first], values[second], rtol=1e-6, atol=0)
    return ~np.isin(np.arange(len(points)), second[same])


def merge_repeats(points: Points) -> Points:
    """Rows of one object become one, with their distances averaged by their errors."""
    group = _ONE_OBJECT.labels(points.positions)
    if group.max(initial=-1) + 1 == len(points):
        return points
    first = np.unique(group, return_index=True)[1]
    merged = points[first]
    if points.u is None or points.error is None:
        return merged
    precision = 1 / np.maximum(points.error, 1e-30) ** 2
    total = np.bincount(group, precision)
    # It is u/s that is averaged, so that a change of zero point stays one.
    shares = precision / total[group] * merged.s[group] / points.s
    mean = sparse.csr_array((shares, (group, np.arange(len(group)))))
    merged = replace(merged, u=mean @ points.u, error=total**-0.5)
    for link in points.links:
        joint = Link(link.covariance, mean @ link.jacobian)
        ratio = np.sqrt(np.maximum(joint.variances(), 0) / link.variances()[first])
        merged = replace(merged, error=points.error[first] * ratio, links=(joint,))
    return merged


def tame(u: Array, sigma: Array, tau: Array, limit: float) -> Array:
    """Whether each u is within `limit` widths of the zero point, which is fitted to those that are.

    `tau` has shape (points, terms). The start is a median, which wild distances cannot move.
    """
    width = np.hypot(sigma, _MOTIONS)
    inside = np.abs(u - np.median(u / tau[:, 0]) * tau[:, 0]) <= limit * width
    for _ in range(10):
        fitted = np.linalg.lstsq((tau / width[:, None])[inside], (u / width)[inside])[0]
        before, inside = inside, np.abs(u - tau @ fitted) <= limit * width
        if (before == inside).all():
            break
    return inside


def check_covariance(option: str, points: Points) -> None:
    """Only in the rows that are used."""
    for sigma, jacobian in points.links:
        rows = np.unique(jacobian.indices)
        used = sigma[np.ix_(rows, rows)]
        scale = np.sqrt(np.abs(np.outer(used.diagonal(), used.diagonal())))
        problem = "is not positive definite"
        if not np.isfinite(used).all():
            problem = "has blank or infinite entries"
        elif (np.abs(used - used.T) > 1e-3 * scale).any():
            problem = "is not symmetric"
        elif not linalg.lapack.dpotrf(used - 1e-9 * np.diag(used.diagonal()))[1]:
            continue
        raise InputError(
            f"{option}: covariance {problem} in the {len(rows)} rows that are used. It must be the"
            " whole covariance, statistical errors included, with enough digits."
        )
