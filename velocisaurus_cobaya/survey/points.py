"""Galaxies or random points."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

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
    """Galaxies or random points. Indexing selects rows, as it does of an array."""

    direction: Array  # equatorial unit vectors, (points, 3)
    s: Array  # the comoving distance of the CMB-frame redshift, in Mpc/h
    weight: Array  # the catalogue's own
    nbar: Array | None = None  # the mean number density there, in (h/Mpc)³
    u: Array | None = None  # the radial peculiar velocity over aH, in Mpc/h
    error: Array | None = None  # of the distance indicator, in that one's own unit
    part: Array | None = None  # in a compilation, the number of each point's part
    links: tuple[Link, ...] = ()  # any covariance of the distances
    group: Array | None = None  # its number within its file, or −1. None if no column was named.
    group_size: Array | None = None  # how many redshifts were averaged to give each point's
    stated: Array | None = None  # the indicator as the catalogue has it, in the reader's points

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
