"""Galaxies or random points."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...core.types import Array


class Link(NamedTuple):
    """Correlated errors: those of u have the covariance J Σ Jᵀ."""

    covariance: Array  # Σ, of a catalogue's rows
    jacobian: sparse.csr_array  # J: shape (points, rows)

    def variances(self) -> Array:
        rows = np.unique(self.jacobian.indices)
        used = self.jacobian[:, rows]
        return np.ravel(used.multiply(used @ self.covariance[np.ix_(rows, rows)]).sum(axis=1))


@dataclass(frozen=True)
class Points:
    direction: Array  # (points, 3)
    s: Array  # Mpc/h: the distance of the redshift
    weight: Array
    nbar: Array | None = None
    u: Array | None = None  # Mpc/h
    error: Array | None = None  # of the distance indicator, in its own unit
    part: Array | None = None  # its number, in a compilation
    links: tuple[Link, ...] = ()

    def __len__(self) -> int:
        return len(self.s)

    def _arrays(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)[:-1]]

    def __getitem__(self, rows: Any) -> "Points":
        arrays: list[Any] = [v if v is None else v[rows] for v in self._arrays()]
        links = (Link(sigma, j[np.arange(len(self))[rows]]) for sigma, j in self.links)
        return replace(Points(*arrays), links=tuple(links))

    @property
    def positions(self) -> Array:
        return self.direction * self.s[:, None]

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        """One after another, each point with the number of its part."""
        arrays: list[Any] = [
            None if any(v is None for v in values) else np.concatenate(values)
            for values in zip(*(part._arrays() for part in parts), strict=True)
        ]
        arrays[-1] = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        links = []
        for sigma in {id(s): s for part in parts for s, _ in part.links}.values():
            blank = (sparse.csr_array((len(part), len(sigma))) for part in parts)
            blocks = [
                next((j for s, j in part.links if s is sigma), zeros)
                for part, zeros in zip(parts, blank, strict=True)
            ]
            links.append(Link(sigma, sparse.vstack(blocks, format="csr")))
        return replace(cls(*arrays), links=tuple(links))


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
