"""The estimator's mean: the survey's pairs, summed over all but their separation.

    Q(r) = ∫ d³x W_a(x) ⟨W_b(x + r) L_ℓ(m2) H_n⟩        averaged over the direction of r

It is sampled along quasi-random rays from the randoms of a. W_b is read from grids whose cells
are a sixth of r or less. The same rays serve every r, so the sampling error is smooth in r and
leaks no power from long waves to short ones. The cost does not depend on the number of randoms.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from ...core.harmonics import Fields, Term, legendre, measured_terms
from ...core.types import Array
from .. import sky
from ..samples.weights import Weighting

NODES = 56
_CELLS = 3e6  # of the finest grid
_CHUNK = 2**14


class _Grid:
    """W, with a margin of empty cells."""

    def __init__(self, positions: Array, weights: Array, cell: float) -> None:
        self.cell, self._origin = cell, positions.min(axis=0)[:, None] - 1.5 * cell
        self._shape = (np.ptp(positions, axis=0) / cell).astype(int) + 4
        totals = np.bincount(self.index(positions.T), weights, self._shape.prod())
        self.density = (totals / cell**3).astype(np.float32)

    def index(self, x: Array) -> Array:
        """Of points (3, count)."""
        i, j, k = np.clip((x - self._origin) / self.cell, 0, self._shape[:, None] - 1).astype(int)
        return (i * self._shape[1] + j) * self._shape[2] + k


def _rays(field: Weighting, count: int) -> tuple[Array, Array]:
    """Random points, drawn by their weights, and directions (3, count)."""
    draws = qmc.Sobol(3, seed=0).random(count)
    draws = draws[np.argsort(draws[:, 0])]
    shells = (8 * field.randoms.s / field.randoms.s.max()).astype(int)
    order = np.lexsort((sky.pixels(field.randoms.direction, 64), shells))
    total = np.cumsum(field.mean[order])
    rows = order[np.searchsorted(total, draws[:, 0] * total[-1])]
    latitude = np.degrees(np.arcsin(2 * draws[:, 1] - 1))
    return rows, sky.unit_vectors(360 * draws[:, 2], latitude).T.copy()


def pair_sums(
    fields: Fields,
    a: Weighting,
    b: Weighting,
    ells: Sequence[int],
    r: Array,
    count: int,
    advance: Callable[[float], object],
) -> dict[Term, Array]:
    """4πr² Q(r) for each term, of shape (ℓ, r), from `count` rays."""
    rows, rays = _rays(a, count)
    start, s1 = a.randoms[rows].positions.T.copy(), a.randoms.s[rows]
    m1, gamma1 = (start * rays).sum(axis=0) / s1, a.sample.gamma_at(a.randoms[rows])
    # A ray must not find the point that it starts from.
    own = np.zeros(count)
    if a.sample is b.sample:
        place, skipped = np.divmod(rows, -(-len(a.randoms) // len(b.randoms)))
        own = np.where(skipped, 0, b.mean[place])
    distances = np.linspace(0, 2 * r[-1] + s1.max(), 8192)
    gammas = a.sample.gamma(distances)

    positions = b.randoms.positions
    finest = (np.ptp(positions, axis=0).prod() / _CELLS) ** (1 / 3)
    nodes = r[-1] * np.linspace(0.01, 1, NODES) ** 1.5
    cells = finest * 2 ** np.floor(
        np.log2(np.maximum(np.minimum(nodes / 6, r[-1] / 50), finest) / finest)
    )
    grid = None
    terms: list[Term] = []
    sums = []
    for node, cell in zip(nodes, cells, strict=True):
        if grid is None or grid.cell != cell:
            grid = _Grid(positions, b.mean, cell)
            home = grid.index(start)
        total: Array | float = 0.0
        for first in range(0, count, _CHUNK):
            part = slice(first, first + _CHUNK)
            index = grid.index(start[:, part] + node * rays[:, part])
            density = grid.density[index] - (index == home[part]) * own[part] / cell**3
            hits = np.flatnonzero(density)
            s, m = s1[part][hits], m1[part][hits]
            s2 = np.sqrt(s * s + 2 * node * s * m + node**2)
            m2, c = (s * m + node) / s2, (s + node * m) / s2
            gamma2 = gammas[(s2 / distances[1] + 0.5).astype(int)]
            found = dict(measured_terms(fields, m, m2, c, gamma1[part][hits], gamma2))
            kernels = np.array([density[hits] * legendre(ell, m2) for ell in ells])
            total = total + np.array(list(found.values())) @ kernels.T
            terms = list(found)
        sums.append(total)
        advance(1 / NODES)
    smooth = CubicSpline(nodes, np.array(sums) * a.mean.sum() / count)(r)
    return dict(zip(terms, 4 * np.pi * r**2 * smooth.transpose(1, 2, 0), strict=True))
