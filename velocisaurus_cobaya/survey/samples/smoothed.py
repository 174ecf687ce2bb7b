"""A selection that is smoothed from the objects themselves, for a sample with no mask::

    n̄(x) = profile(s) Σ_m h_m(s) M_m(x̂)

The h_m are linear hat functions on even nodes in the distance s. M_m is the map of the objects
weighted by h_m, smoothed with exp[(cos θ − 1)/θ_m²], over the footprint smoothed likewise. It
absorbs the sample's own long waves, so it serves the momentum's window and the mocks, and gives no
density.
"""

import numpy as np

from ...core.types import Array
from .. import sky
from ..points import Points
from .footprint import Cuts
from .radial import RadialDensity, Range

_NODES, _NSIDE, _TRIALS = 4, 16, 200_000
_SMOOTHING, _OBJECTS = 30.0, 50  # the least that a kernel holds: Mpc/h, and a count


class Smoothed:
    """The selection of these `galaxies`, within `cuts` on the sky and a `span` in Mpc/h."""

    def __init__(self, cuts: Cuts, galaxies: Points, span: Range) -> None:
        from astropy_healpix import healpix_to_xyz

        self._cuts, self._span, self.area = cuts, span, cuts.area
        self.completeness, self.observed = cuts.completeness, cuts.observed
        size = 12 * _NSIDE**2
        centres = np.column_stack(healpix_to_xyz(np.arange(size), _NSIDE, order="nested"))
        trials = sky.pixels(cuts.draw(_TRIALS, np.random.default_rng(0)), _NSIDE)
        footprint = np.bincount(trials, minlength=size) / _TRIALS
        seen = sky.pixels(galaxies.direction, _NSIDE)
        filled = np.union1d(trials, seen)
        cosines = (centres @ centres[filled].T).astype(np.float32)
        self._maps = np.ones((_NODES, size))
        for found, h in zip(self._maps, self._hats(galaxies.s).T, strict=True):
            if h.sum() < 1:
                continue
            width = max(
                _SMOOTHING / np.average(galaxies.s, weights=h),
                np.sqrt(_OBJECTS * self.area / (4 * np.pi * h.sum())),
            )
            kernel = np.exp(np.maximum((cosines - 1) / np.float32(width**2), -60))
            objects = np.bincount(seen, h * galaxies.weight, size)
            top, bottom = (kernel @ np.array([objects[filled], footprint[filled]], np.float32).T).T
            found[filled] = top[filled] / bottom[filled]
            found /= found @ footprint
        self.peak = float(self._maps[:, filled].max())

    def _hats(self, s: Array) -> Array:
        """Shape (points, nodes)."""
        place = np.interp(s, self._span, (0, _NODES - 1))
        return np.maximum(1 - np.abs(place[:, None] - np.arange(_NODES)), 0)

    def _relative(self, direction: Array, s: Array) -> Array:
        return np.sum(self._hats(s) * self._maps.T[sky.pixels(direction, _NSIDE)], axis=1)

    def factor(self, points: Points) -> Array:
        """Return the mean density at each point, divided by the radial profile."""
        return self.completeness(points.direction) * self._relative(points.direction, points.s)

    def points(self, count: int, profile: RadialDensity, rng: np.random.Generator) -> Points:
        """Each distance picks a node by its hats, and takes a direction from that node's map."""
        s, direction = profile.draw(count, rng), np.empty((count, 3))
        nodes = (rng.random((count, 1)) > np.cumsum(self._hats(s), axis=1)[:, :-1]).sum(axis=1)
        for node, values in enumerate(self._maps):
            lacking = np.flatnonzero(nodes == node)
            while len(lacking):
                trials = self._cuts.draw(min(int(len(lacking) * self.peak) + 10, 10**6), rng)
                chance = values[sky.pixels(trials, _NSIDE)]
                found = trials[rng.random(len(trials)) * chance.max() < chance][: len(lacking)]
                direction[lacking[: len(found)]], lacking = found, lacking[len(found) :]
        return Points(direction, s, np.ones(count))
