"""Sums over the pairs in each shell of a periodic box, taken pair by pair."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.special import eval_legendre

from ..core.statistics import CORRELATIONS
from ..core.types import Array

_PAIRS_AT_ONCE = 2e6  # bounds the memory


def expected_pairs(objects: int, reach: float, box_size: float) -> float:
    """How many pairs of unclustered objects lie closer than `reach`."""
    return objects**2 / 2 * 4 * np.pi / 3 * (reach / box_size) ** 3


def blocks(objects: int, reach: float, box_size: float) -> list[Array]:
    """The objects' indices, in runs whose pairs fit in memory."""
    count = 1 + int(2 * expected_pairs(objects, reach, box_size) / _PAIRS_AT_ONCE)
    return np.array_split(np.arange(objects), min(count, objects))


def exact_sums(
    s: Array, u: Array, w: Array, box_size: float, edges: Array, advance: Callable[[], object]
) -> dict[str, Array]:
    """Each statistic's weight, times L_ℓ(μ), summed over the ordered pairs in each shell.

    `s`, `u` and `w` are as for `correlate`. A pair on an edge belongs to the shell above it, and
    `advance` is called after each of the `blocks`.
    """
    points = np.mod(s.T, box_size) % box_size  # the first can round up to box_size itself
    tree, depth = KDTree(points, boxsize=box_size), points[:, 2].copy()
    sums = {name: np.zeros(len(edges) - 1) for name in CORRELATIONS}
    for block in blocks(len(u), edges[-1], box_size):
        near = KDTree(points[block], boxsize=box_size).sparse_distance_matrix(
            tree, edges[-1], output_type="ndarray"
        )
        kept = (near["i"] + block[0] < near["j"]) & (near["v"] >= edges[0])
        near = near[kept & (near["v"] < edges[-1])]
        first, second, distance = near["i"] + block[0], near["j"], near["v"]
        along = depth[second] - depth[first]
        along -= box_size * np.rint(along / box_size)
        mu = np.divide(along, distance, out=np.zeros(len(along)), where=distance > 0)
        shell = np.searchsorted(edges, distance, side="right") - 1
        both, u1, u2 = 2 * w[first] * w[second], u[first], u[second]
        weights = {"P": 1.0, "v": u2 - u1, "sigma2": (u2 - u1) ** 2, "P11": u1 * u2}
        legendre = {ell: both * eval_legendre(ell, mu) for ell in range(5)}
        for name, statistic in CORRELATIONS.items():
            terms = weights[statistic.moment.name] * legendre[statistic.ell]
            sums[name] += np.bincount(shell, terms, len(edges) - 1)
        advance()
    return sums
