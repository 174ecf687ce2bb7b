"""The linear fields' covariances among a survey's filters and cells, which the terms share.

The density is a sum of *ends*: δ_L, μ²δ_L and the velocity U for f = 1, each times a power of k.
"""

import bisect
import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from ....core import memory
from ....core.harmonics import DENSITY, REDSHIFT_SPACE, VELOCITY, Pair
from ....core.memo import Memo
from ....core.types import Array
from ....io.stored.cells import Blobs, Filters, Velocities

End = tuple[int, int]  # a kind of end, and its power of k
ENDS: list[End] = [(kind, p) for kind in (DENSITY, REDSHIFT_SPACE) for p in (0, 2)]
ENDS += [(VELOCITY, 0)]
OWN: list[Pair] = [(VELOCITY, VELOCITY, 0)]
# Matrices are computed at these values of damping, and are cubic in ln(damping + shift) between.
_DAMPINGS, _SHIFT = (0.0, 25.0, 110.0, 200.0), 15.0
_WITH_VELOCITY = sorted({(kind, VELOCITY, p + more) for kind, p in ENDS for more in (0, 2)})
_LARGE = 4000  # entries


class Signal(Protocol):
    """What the likelihood needs of `models.blobs.BlobCovariance`."""

    sigma8: float

    def between(self, a: Blobs, b: Blobs, pairs: Sequence[Pair], smoothing: float = 0.0) -> Array:
        """The covariance of each pair of kinds of end: shape (pairs, a, b)."""

    def power_gradient(
        self, a: Blobs, b: Blobs, weights: Array, terms: Any, smoothing: float = 0.0
    ) -> tuple[Array, Array]:
        """Wavenumbers, and the share that each has in a weighted sum of such covariances."""

    def sphere_variance(self, radius: float) -> float:
        """The variance, along one axis, of a sphere's mean velocity for f = 1."""

    def with_sphere(
        self, radius: float, axes: Array, blobs: Blobs, pairs: Sequence[Pair], smoothing: float
    ) -> Array:
        """The covariance of a sphere's mean velocity with the fields in these blobs."""


def bytes_needed(filters: int, cells: int) -> int:
    """The peak memory of a fit with so many filters and cells."""
    return 4 * (24 * filters**2 + 30 * filters * cells + 7 * cells**2 + 4 * (filters + cells) ** 2)


def require_memory(filters: int, cells: int, size: float) -> None:
    """Refuse a fit that would not fit in the memory. `size` is that of the cells."""
    memory.require(
        bytes_needed(filters, cells),
        f"The field of {cells} cells and {filters} filters",
        f"Raise cell_size, now {size:g}, in the survey's description, or narrow z_range.",
    )


class FilterMatrices:
    """The covariances among the density filters, which a survey shares with all its mocks."""

    def __init__(self, blobs: Blobs, signal: Signal) -> None:
        self.blobs = blobs
        pairs = sorted({(a, b, p + q) for a, p in ENDS for b, q in ENDS if a <= b})
        self._matrices = dict(zip(pairs, signal.between(blobs, blobs, pairs), strict=True))
        spread = np.add.outer(blobs.variance, blobs.variance)
        exponent = cdist(blobs.centre, blobs.centre, "sqeuclidean") / (2 * spread)
        white = np.exp(-exponent) * (exponent < 25) / (2 * np.pi * spread) ** 1.5
        self.white = white.astype(np.float32)

    def of(self, one: End, other: End) -> Array:
        """The covariance among the filters of two kinds of end."""
        (a, p), (b, q) = one, other
        return self._matrices[a, b, p + q] if a <= b else self._matrices[b, a, p + q].T


def _hermite(damping: float) -> tuple[int, Array]:
    """The interval, and the weights (value and slope, its ends, their value and slope)."""
    i = min(bisect.bisect(_DAMPINGS, damping), len(_DAMPINGS) - 1) - 1
    low, high = _DAMPINGS[i] + _SHIFT, _DAMPINGS[i + 1] + _SHIFT
    h = math.log(high / low)
    t = math.log((damping + _SHIFT) / low) / h
    basis = np.array([[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]])
    powers = np.array(
        [[1, t, t * t, t**3], np.array([0, 1, 2 * t, 3 * t * t]) / (h * (damping + _SHIFT))]
    )
    return i, (powers @ basis.T * [1, h * low, 1, h * high]).reshape(2, 2, 2)


class FieldMatrices:
    """For data that are the density filters, in the rows `dense`, and then the cells, in `moving`.

    `shared` may be another one's `among_filters`, which serves again if the filters are the same.
    """

    def __init__(
        self,
        cells: Velocities,
        filters: Filters | None,
        signal: Signal,
        shared: FilterMatrices | None = None,
    ) -> None:
        self.cells, self.filters, self.signal = cells, filters, signal
        count = len(filters.delta) if filters else 0
        require_memory(count, len(cells.u), cells.size)
        self.size = count + len(cells.u)
        self.dense, self.moving = slice(0, count), slice(count, self.size)
        self.parts: list[str] = cells.part_names.tolist()
        self.among_filters = shared
        if filters and not (shared and all(map(np.array_equal, shared.blobs, filters.blobs))):
            self.among_filters = FilterMatrices(filters.blobs, signal)
        self._nodes = Memo(self._at_nodes, 1 if self.size > _LARGE else 2)
        self._held: int | None = None

    def _at_nodes(self, interval: int) -> tuple[Array, Array | None]:
        """What involves the velocities, at both ends of an interval of damping."""
        blobs, between, ends = self.cells.blobs, self.signal.between, _DAMPINGS[interval:][:2]
        own = [(VELOCITY, VELOCITY, 0), (VELOCITY, VELOCITY, 2)]
        among = np.concatenate([between(blobs, blobs, own, 4 * d) for d in ends])
        if not self.filters:
            return among, None
        cross = np.empty((2, len(_WITH_VELOCITY), self.dense.stop, len(self.cells.u)), np.float32)
        for matrices, d in zip(cross, ends, strict=True):
            matrices[:] = between(self.filters.blobs, blobs, _WITH_VELOCITY, 2 * d)
        return among, cross.reshape(-1, *cross.shape[2:])

    def _around(self, damping: float) -> tuple[Array, Any, Array]:
        interval, weights = _hermite(damping)
        if self.size > _LARGE and self._held != interval:
            self._nodes, self._held = Memo(self._at_nodes, 1), interval  # free the last one first
        return *self._nodes(interval), weights

    def among_cells(self, damping: float) -> Array:
        """⟨U U⟩ and its slope in the damping, which for each U is −k² times itself."""
        among, _, weights = self._around(damping)
        return np.tensordot(np.float32(weights * [1, -2]).reshape(2, 4), among, 1)

    def across(self, damping: float) -> Array:
        """⟨each end, U⟩ and its slope in the damping: shape (2, ends, filters, cells)."""
        _, cross, weights = self._around(damping)
        mixing = np.zeros((2, len(ENDS), 2, len(_WITH_VELOCITY)), dtype=np.float32)
        for i, (kind, p) in enumerate(ENDS):
            places = [_WITH_VELOCITY.index((kind, VELOCITY, p + more)) for more in (0, 2)]
            mixing[:, i][:, :, places] = weights * [1, -1]
        return np.tensordot(mixing.reshape(2, len(ENDS), -1), cross, 1)
