"""Velocity cells: in each cube of space, the mean Σ B u, with B ∝ 1/(σ_u² + σ_nl²)."""

from typing import Any

import numpy as np
from scipy import sparse

from ...core.types import Array
from ...io.stored.cells import Blobs, Velocities
from ..points import Points
from ..samples.population import Population


def keys(indices: Array) -> Array:
    """One integer for each index triple, of shape (…, 3), of a lattice. They add as triples do."""
    return indices.astype(np.int64) @ [2**40, 2**20, 1]


def cell_count(points: Points, size: float) -> int:
    """The number of cubes of side `size`, in Mpc/h, that hold at least one of the points."""
    return len(np.unique(keys(np.floor(points.positions / size))))


def velocity_cells(
    sample: Population, points: Points, size: float, by_part: bool = False, **changes: Any
) -> Velocities:
    """Average the objects' velocities in cubes, each weighted by its inverse variance.

    The cubes have the side `size` in Mpc/h, and `by_part` gives each part its own. `changes`
    override the sample's options for the zero points and the bulk flow.
    """
    x, number, parts = points.positions, np.arange(len(points)), len(sample.parts)
    part = np.zeros(len(points), dtype=int) if points.part is None else points.part
    cell = np.unique(keys(np.floor(x / size)), return_inverse=True)[1]
    if by_part:  # each part has cells of its own
        cell = np.unique(cell * parts + part, return_inverse=True)[1]
    each = sample.multiplicities(points)
    b = each / np.maximum(sample.variance(points), 1e-12)
    b /= np.bincount(cell, b)[cell]
    mean = sparse.csr_array((b, (cell, number)))
    centre = mean @ x
    variance = mean @ np.sum((x - centre[cell]) ** 2, axis=1) / 3

    pieces, piece = np.unique(cell * parts + part, return_inverse=True)
    independent = np.ones(len(points), dtype=bool)
    for link in points.links:
        independent &= np.diff(link.jacobian.indptr) == 0
    noise: Array = np.bincount(piece, independent * (b * sample.errors(points)) ** 2 / each)
    if points.links:
        noise = np.diag(noise)
        for covariance, jacobian in points.links:
            rows = np.unique(jacobian.indices)
            spread = sparse.csr_array((b, (piece, number))) @ jacobian[:, rows]
            block = spread @ (spread @ covariance[np.ix_(rows, rows)]).T
            noise += (block + block.T) / 2
    modes, values = sample.velocity_modes(points, **changes)
    shape = len(centre), parts
    return Velocities(
        Blobs(centre, variance, mean @ points.direction),
        mean @ np.asarray(points.u),
        np.bincount(cell, b * b / each),
        *np.divmod(pieces, parts),
        noise,
        np.array([one.options.part for one in sample.parts]),
        np.bincount(part, each, parts).round().astype(int),
        mean @ values,
        modes,
        size,
        sparse.coo_array((b * sample.zero_point(points), (cell, part)), shape).toarray(),
    )
