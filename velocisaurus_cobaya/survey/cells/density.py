"""Density filters: Gaussians g on a lattice, each of which measures a density contrast.

With w the objects' weights, and α the galaxies' total weight over the randoms', that is::

    δ = Σ_galaxies w g / M − 1,        M = α Σ_randoms w g
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...core.types import Array
from ...io.stored.cells import Blobs, Filters
from ..points import Points
from ..samples.population import Population
from .velocity import keys

SPACING = 1.2  # of the lattice, over the size of a velocity cell
_WIDTH, _REACH = 0.4, 4.0  # σ over the spacing, and where a filter is cut, in σ
_LEAST_INSIDE = 0.3  # of a filter's volume
_NEAR = np.arange(-1, 3)  # along each axis, the filters that can reach a point
_AROUND = keys(np.array(list(itertools.product(_NEAR, repeat=3))))
_CHUNK = 100_000


def filter_volume(size: float) -> float:
    """The volume of a density filter in (Mpc/h)³, where the velocity cells have this side."""
    return (2 * np.pi * (_WIDTH * SPACING * size) ** 2) ** 1.5


def random_volumes(sample: Population, mean: Array | None = None) -> Array:
    """The volume, in (Mpc/h)³, that each of a sample's random points stands for.

    `mean` is each point's weight times α, the ratio of the galaxies' total weight to the randoms'.
    It is computed if it is not given.
    """
    randoms, galaxies = sample.randoms, sample.galaxies
    if mean is None:
        mean = sample.mean_density(sample.density_weights, randoms).mean
    typical = np.mean(galaxies.weight / sample.multiplicities(galaxies))
    return mean * randoms.weight / (sample.density_weights(randoms) * typical * randoms.nbar)


class Lattice:
    """The Gaussian density filters that lie within a sample.

    They are 1.2 times the cells' `size` apart, and end at any `depth`, both in Mpc/h.
    """

    def __init__(self, sample: Population, size: float, depth: float | None = None) -> None:
        self._sample, self._spacing = sample, SPACING * size
        self._depth = depth = depth or sample.distances.high
        w, mean, _ = sample.mean_density(sample.density_weights, sample.randoms)
        rows = np.flatnonzero(sample.randoms.s <= depth)
        homes, home = np.unique(self._homes(sample.randoms)[rows], return_inverse=True)
        rows, home = rows[np.argsort(home, kind="stable")], np.sort(home)
        self._keys = np.unique(homes[:, None] + _AROUND)

        # The galaxies' Poisson noise, and the randoms' own, of which a planned survey has none.
        poisson = mean * w / sample.randoms.weight
        own = mean**2 * any(part.options.count is None for part in sample.parts)
        noise = poisson[rows] * self._local_weights(homes)[home] + own[rows]
        volumes = random_volumes(sample, mean)
        sums = np.zeros((len(self._keys), 11 + sample.options.radial_modes))
        overlaps: Array = np.zeros((len(self._keys),) * 2, dtype=np.float32)
        for first in range(0, len(rows), _CHUNK):
            part = slice(first, first + _CHUNK)
            points = sample.randoms[rows[part]]
            features = np.column_stack(
                [volumes[rows[part]], mean[rows[part], None] * self._features(points)]
            )
            g = self._values(points)
            scaled = (g * np.sqrt(noise[part, None])).astype(np.float32)
            for key, block in _runs(home[part]):
                near = np.searchsorted(self._keys, homes[key] + _AROUND)
                sums[near] += g[block].T @ features[block]
                overlaps[np.ix_(near, near)] += scaled[block].T @ scaled[block]

        kept = sums[:, 0] > _LEAST_INSIDE * filter_volume(size)
        self._keys, self._totals = self._keys[kept], sums[kept, 1]
        moments = np.split(sums[kept, 2:] / self._totals[:, None], [3, 4, 7, 8, 9], axis=1)
        centre, squares, direction, gamma, s, self._modes = moments
        self._blobs = Blobs(
            centre,
            (squares[:, 0] - np.sum(centre**2, axis=1)) / 3,
            direction / np.linalg.norm(direction, axis=1, keepdims=True),
        )
        self._gamma, self._tilt = gamma[:, 0], s[:, 0] / depth - 0.5
        overlaps = overlaps[np.ix_(kept, kept)] / np.outer(self._totals, self._totals)
        scale = np.sqrt(np.outer(overlaps.diagonal(), overlaps.diagonal()))
        overlaps[overlaps < 1e-4 * scale] = 0
        self._noise = sparse.csr_array(np.triu(overlaps).astype(np.float32))
        self._weight = mean[rows].sum()

    def __len__(self) -> int:
        return len(self._keys)

    def _homes(self, points: Points) -> Array:
        return keys(np.floor(points.positions / self._spacing - 0.5))

    def _values(self, points: Points) -> Array:
        """g of the filters around each point's home: shape (points, 64)."""
        offsets = ((points.positions / self._spacing - 0.5) % 1)[:, :, None] - _NEAR
        x, y, z = np.exp(-((offsets / _WIDTH) ** 2) / 2).swapaxes(0, 1)
        g = ((x[:, :, None] * y[:, None]).reshape(-1, 16, 1) * z[:, None]).reshape(-1, 64)
        g[g < np.exp(-(_REACH**2) / 2)] = 0
        return g

    def _features(self, points: Points) -> Array:
        sample, s = self._sample, points.s
        moments = np.ones(len(s)), points.positions, s**2, points.direction
        return np.column_stack([*moments, sample.gamma_at(points), s, sample.density_modes(s)])

    def _local_weights(self, homes: Array) -> Array:
        """Σ weight² / Σ weight of the galaxies around each home. Three typical ones are added."""
        galaxies = self._sample.galaxies
        weight = galaxies.weight / self._sample.multiplicities(galaxies)
        place = np.minimum(np.searchsorted(homes, self._homes(galaxies)), len(homes) - 1)
        squares, totals = (
            np.bincount(place, weight**n, len(homes)) + 3 * np.mean(weight**n) for n in (2, 1)
        )
        return squares / totals

    def measure(self, galaxies: Points) -> Filters:
        """The density contrast in each filter, of the data or a mock, about its own mean."""
        galaxies, sums = galaxies[galaxies.s <= self._depth], np.zeros(len(self))
        w = self._sample.density_weights(galaxies)
        for first in range(0, len(w), _CHUNK):
            points = galaxies[first : first + _CHUNK]
            homes, home = np.unique(self._homes(points), return_inverse=True)
            gather = sparse.csc_array((w[first : first + _CHUNK], home, np.arange(len(home) + 1)))
            around = homes[:, None] + _AROUND
            place = np.minimum(np.searchsorted(self._keys, around), len(self) - 1)
            values = (gather @ self._values(points)) * (self._keys[place] == around)
            sums += np.bincount(place.ravel(), values.ravel(), len(self))
        ratio = float(self._weight / w.sum())
        delta = sums * ratio / self._totals - 1
        return Filters(
            self._blobs, delta, self._gamma, self._tilt, self._noise * ratio, self._modes
        )


def _runs(values: Array) -> Iterator[tuple[int, slice]]:
    """Each value of a sorted array, and where it stands."""
    starts = [0, *(np.flatnonzero(np.diff(values)) + 1), len(values)]
    return ((values[a], slice(a, b)) for a, b in itertools.pairwise(starts))
