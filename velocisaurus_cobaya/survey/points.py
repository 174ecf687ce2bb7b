"""Galaxies or random points."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..core.moved import old_names
from ..core.types import Array

NO_GROUP = -1
_ALONE = {"group": NO_GROUP, "group_size": 1}


class Link(NamedTuple):
    """Correlated errors: those of u have the covariance J Σ Jᵀ."""

    covariance: Array  # Σ, of a catalogue's rows
    jacobian: sparse.csr_array  # J: shape (points, rows)

    def variances(self) -> Array:
        """Return the variance of each point's velocity, in (Mpc/h)²."""
        rows = np.unique(self.jacobian.indices)
        used = self.jacobian[:, rows]
        return np.ravel(used.multiply(used @ self.covariance[np.ix_(rows, rows)]).sum(axis=1))


@dataclass(frozen=True)
class Points:
    """Galaxies or random points. Indexing selects rows, as it does of an array.

    Attributes
    ----------
    direction : array, shape (points, 3)
        Equatorial unit vectors.
    s : array
        The comoving distance of the CMB-frame redshift, in Mpc/h.
    weight : array
        The catalogue's own weights.
    nbar : array or None
        The mean number density at each point, in (h/Mpc)³.
    u : array or None
        The radial peculiar velocity divided by aH, in Mpc/h.
    error : array or None
        The error of the distance indicator, in that indicator's own unit.
    part : array of int or None
        In a compilation, the number of each point's part.
    links : tuple of Link
        Any covariance of the distances.
    group : array of int or None
        The number of each point's group within its file, or −1 if it has its own redshift. It is
        None if no column of groups was named.
    group_size : array of int or None
        How many redshifts were averaged to give each point's.
    stated : array or None
        The distance indicator as the catalogue states it. Only the reader's points have it.
    """

    direction: Array
    s: Array
    weight: Array
    nbar: Array | None = None
    u: Array | None = None
    error: Array | None = None
    part: Array | None = None
    links: tuple[Link, ...] = ()
    group: Array | None = None
    group_size: Array | None = None
    stated: Array | None = None

    def __len__(self) -> int:
        return len(self.s)

    def _arrays(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "links"}

    def __getitem__(self, rows: Any) -> "Points":
        arrays: dict[str, Any] = {k: v[rows] for k, v in self._arrays().items() if v is not None}
        links = (Link(sigma, j[np.arange(len(self))[rows]]) for sigma, j in self.links)
        return Points(**arrays, links=tuple(links))

    @property
    def positions(self) -> Array:
        """Equatorial positions in Mpc/h: shape (points, 3)."""
        return self.direction * self.s[:, None]

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        """One after another, each point with the number of its part."""
        arrays: dict[str, Any] = {}
        for name in parts[0]._arrays():
            each = [getattr(part, name) for part in parts]
            if name in _ALONE and any(values is not None for values in each):
                alone = (np.full(len(part), _ALONE[name]) for part in parts)
                each = [a if v is None else v for v, a in zip(each, alone, strict=True)]
            if all(values is not None for values in each):
                arrays[name] = np.concatenate(each)
        arrays["part"] = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        links = []
        for sigma in {id(s): s for part in parts for s, _ in part.links}.values():
            blank = (sparse.csr_array((len(part), len(sigma))) for part in parts)
            blocks = [
                next((j for s, j in part.links if s is sigma), zeros)
                for part, zeros in zip(parts, blank, strict=True)
            ]
            links.append(Link(sigma, sparse.vstack(blocks, format="csr")))
        return cls(**arrays, links=tuple(links))


class Neighbours:
    """Finds, for any point, galaxies near it in both direction and redshift."""

    _FEW = 5

    def __init__(self, galaxies: Points, depth: float) -> None:
        self._depth, self._count = depth, len(galaxies)
        self._tree = KDTree(self._coordinates(galaxies))

    def _coordinates(self, points: Points) -> Array:
        return np.column_stack([points.direction, 3 * points.s / self._depth])

    def nearest(self, points: Points, count: int = _FEW) -> Array:
        """Their rows: shape (points, count)."""
        ranks = list(range(1, min(count, self._count) + 1))
        return self._tree.query(self._coordinates(points), ranks, eps=0.3)[1]

    def one(self, points: Points, rng: np.random.Generator) -> Array:
        """The row of one of the nearest few, at random."""
        rows = self.nearest(points)
        return rows[np.arange(len(rows)), rng.integers(rows.shape[1], size=len(rows))]


__getattr__ = old_names(__name__)
