"""How many objects a sample would have at any place, if the universe were smooth."""

import numpy as np

from ...core.types import Array
from .. import sky
from ..points import Points
from ..samples.sample import Sample

_SHELLS, _GROUPS, _REGIONS = 24, 6, 2  # shells of equal counts, groups of them, and an nside
_NEIGHBOURS = 16


class SelectionFunction:
    """A sample's radial profile times its completeness, from which mocks are drawn.

    The completeness is the footprint's, or else comes from the counts of the user's randoms. Those
    give a fine map of the sky, and a correction in shells and in large regions for a depth that
    varies across the sky.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        s, within = sample.profile.cumulative()
        weights = sample.galaxies.weight
        self._weighted = bool(np.ptp(weights))
        # Weights make up for missing objects, so there are fewer where they are high.
        self._typical = float(weights.mean())
        self._boost = 1.0
        if self._weighted:
            self._boost = self._typical / np.quantile(self._local_weight(sample.galaxies), 0.001)
        if sample.is_smooth:
            self._peak = sample.footprint.peak
            return
        randoms, w = sample.randoms, sample.randoms.weight / sample.randoms.weight.sum()
        directions = getattr(sample.footprint, "directions", len(randoms))
        self._nside = sky.nside_below(directions / 6 * 4 * np.pi / sample.footprint.area)
        self._bounds = np.quantile(randoms.s, np.arange(1, _SHELLS) / _SHELLS)
        fine, region, shell = self._places(randoms)
        self._map = np.bincount(fine, w, 12 * self._nside**2) * (3 * self._nside**2 / np.pi)
        self._map *= len(sample.galaxies) / within[-1]
        expected = np.diff(np.interp([s[0], *self._bounds, s[-1]], s, within)) / within[-1]
        by_shell = np.bincount(shell, w, _SHELLS) / np.maximum(expected, 1e-12)
        counts = np.zeros((12 * _REGIONS**2, _GROUPS))
        np.add.at(counts, (region, shell * _GROUPS // _SHELLS), w)
        even, few = np.outer(counts.sum(axis=1), counts.sum(axis=0)), 30 / len(randoms)
        self._table = ((counts + few) / (even + few)).repeat(_SHELLS // _GROUPS, axis=1) * by_shell
        self._peak = float(self._map.max() * self._table.max())

    def _places(self, points: Points) -> tuple[Array, Array, Array]:
        fine = sky.pixels(points.direction, self._nside)
        region = fine * _REGIONS**2 // self._nside**2
        return fine, region, np.searchsorted(self._bounds, points.s)

    def _local_weight(self, points: Points) -> Array:
        rows = self._sample.neighbours.nearest(points, _NEIGHBOURS)
        return self._sample.galaxies.weight[rows].mean(axis=1)

    def ceiling(self, s: Array) -> Array:
        """An upper bound on the number density, in (h/Mpc)³, at the distances `s` in Mpc/h."""
        return self._sample.profile(s) * (self._peak * self._boost)

    def observe(self, candidates: Points, rng: np.random.Generator) -> tuple[Array, Array]:
        """Thin points drawn at the ceiling: the indices of those seen, and their weights."""
        if self._sample.is_smooth:
            chance = np.asarray(self._sample.footprint.factor(candidates)) / self._peak
        else:
            fine, region, shell = self._places(candidates)
            chance = self._map[fine] * self._table[region, shell] / self._peak
        rows = np.flatnonzero(rng.random(len(chance)) < chance)
        if not self._weighted:
            return rows, np.full(len(rows), self._typical)
        near = self._sample.galaxies.weight[
            self._sample.neighbours.nearest(candidates[rows], _NEIGHBOURS)
        ]
        kept = rng.random(len(rows)) * self._boost * near.mean(axis=1) < self._typical
        return rows[kept], near[kept, rng.integers(near.shape[1], size=kept.sum())]
