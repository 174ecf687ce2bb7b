"""The Fourier modes of weighted points: TSC assignment, interlacing and window compensation."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import fft

from ..core.types import Array

BYTES_PER_CELL = 100  # the meshes, one transform and the modes
_CHUNK = 16_384  # objects at a time, so that the temporaries stay in the cache
_SHIFTS = (0.0, 0.5)
PASSES = len(_SHIFTS)


def half_space(shells: int) -> Array:
    """The integer modes (3, count) with 0 < n² < shells and n_z ≥ 0."""
    reach = int(np.sqrt(shells - 1))
    axis = np.arange(-reach, reach + 1, dtype=np.int32)
    squared = axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis[reach:] ** 2
    modes = np.array(np.nonzero((squared > 0) & (squared < shells)), dtype=np.int32)
    modes[:2] -= reach
    return modes


def _paint(
    cells: Array, u: Array, n_mesh: int, shift: float, powers: int, advance: Callable[[int], object]
) -> Array:
    """Meshes of Σ uⁿ for n < powers, with a margin of two cells still to be wrapped."""
    side = n_mesh + 2
    meshes = np.zeros((powers, side**3))
    for start in range(0, len(u), _CHUNK):
        position = cells[:, start : start + _CHUNK] + shift
        nearest = np.rint(position)
        d = position - nearest
        wx, wy, wz = np.stack([(0.5 - d) ** 2 / 2, 0.75 - d**2, (0.5 + d) ** 2 / 2], axis=1)
        ix, iy, iz = nearest.astype(np.int64) % n_mesh
        corner = (ix * side + iy) * side + iz
        for n, mesh in enumerate(meshes):
            weighted = wx * u[start : start + _CHUNK] ** n
            for i, j in product(range(3), repeat=2):
                column = weighted[i] * wy[j]
                for k in range(3):
                    np.add.at(mesh[(i * side + j) * side + k :], corner, column * wz[k])
        advance(len(corner))
    return meshes.reshape(powers, side, side, side)


def _wrapped(mesh: Array) -> Array:
    mesh[:2] += mesh[-2:]
    mesh[:, :2] += mesh[:, -2:]
    mesh[:, :, :2] += mesh[:, :, -2:]
    return mesh[:-2, :-2, :-2]


def fourier_sums(
    cells: Array, u: Array, n_mesh: int, modes: Array, powers: int, advance: Callable[[int], object]
) -> Array:
    """Σ uⁿ exp(−i k·s) at the modes, up to a phase common to all n: shape (powers, modes).

    `cells` (3, objects) are the positions s in units of the cell, from 0 to n_mesh.
    """
    # Neighbours in space become neighbours in memory, which makes the assignment much faster.
    order = np.argsort(cells[0].astype(np.int32) * n_mesh + cells[1].astype(np.int32))
    cells, u = cells[:, order], u[order]
    sums = np.zeros((powers, modes.shape[1]), dtype=complex)
    for shift in _SHIFTS:
        phase = np.exp(2j * np.pi * shift / n_mesh * modes.sum(axis=0))
        meshes = _paint(cells, u, n_mesh, shift, powers, advance)
        for n in range(powers):
            sums[n] += phase * fft.rfftn(_wrapped(meshes[n]))[tuple(modes)]
        del meshes
    sums /= PASSES * np.prod(np.sinc(modes / n_mesh), axis=0) ** 3
    return sums
