"""A particle-mesh N-body code, with steps that keep linear growth exact.

With D the growing mode, G = a³E dD/da and g = −∇∇⁻²δ::

    p += [G(a2) − G(a1)] g / D,      x += [D(a2) − D(a1)] p / G,      dx/dln D = D p / G

where the D of a kick is that of its force, and the G of a drift that of its momentum.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import fft, sparse

from ..core.background import Background
from ..core.types import Array
from .initial import LinearField, wavevectors

BYTES_PER_PARTICLE = 190
_START = 0.1  # of the final scale factor
_CHUNK = 65_536  # particles at a time, so that the temporaries stay in the cache


def cloud_in_cell(x: Array, n: int) -> sparse.csr_array:
    """The share (particles, nodes) of each node in each particle, for x (3, particles) in cells."""
    count = x.shape[1]
    kind = np.int32 if 8 * count < 2**31 else np.int64
    nodes, shares = np.empty((count, 8), kind), np.empty((count, 8), np.float32)
    strides = np.array([[n * n], [n], [1]], kind)
    for start in range(0, count, _CHUNK):
        part = slice(start, start + _CHUNK)
        floor = np.floor(x[:, part])
        above = x[:, part] - floor
        low = (floor - n * np.floor((floor + 0.5) / n)).astype(kind)
        index = low * strides, np.where(low == n - 1, 0, low + 1) * strides
        share = 1 - above, above
        for corner, (i, j) in enumerate(product((0, 1), repeat=2)):
            line, weight = index[i][0] + index[j][1], share[i][0] * share[j][1]
            for k in (0, 1):
                np.add(line, index[k][2], out=nodes[part, 2 * corner + k])
                np.multiply(weight, share[k][2], out=shares[part, 2 * corner + k])
    starts = np.arange(0, 8 * count + 1, 8, dtype=kind)
    return sparse.csr_array((shares.ravel(), nodes.ravel(), starts), shape=(count, n**3))


class _Gravity:
    """g for one particle a cell, in units of the cell."""

    def __init__(self, n: int) -> None:
        self._n = n
        k = wavevectors(n, n)
        k2 = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
        k2[0, 0, 0] = np.inf
        window = np.sinc(k[0] / (2 * np.pi)) * np.sinc(k[1] / (2 * np.pi))
        window = (window * np.sinc(k[2] / (2 * np.pi))) ** 2
        # Undo the smoothing of both assignments, but not where the mesh aliases.
        self._green = (np.exp(-((k2 / 5) ** 2)) / (k2 * window**2)).astype(np.float32)
        self._gradient = [(1j * part).astype(np.complex64) for part in k]

    def __call__(self, x: Array) -> Array:
        shape, clouds = (self._n,) * 3, cloud_in_cell(x, self._n)
        density = clouds.T @ np.ones(x.shape[1], np.float32)
        potential = fft.rfftn(density.reshape(shape) - 1) * self._green
        return np.array([clouds @ fft.irfftn(g * potential, shape).ravel() for g in self._gradient])


def evolve(
    field: LinearField,
    background: Background,
    z: float,
    steps: int,
    advance: Callable[[], object] = lambda: None,
) -> tuple[Array, Array]:
    """Positions and dx/dln D, each (3, n³) in Mpc/h, of particles that start on the field's grid.

    The field is the linear one at z. `advance` is called after each step.
    """
    a = np.linspace(_START, 1, 2 * steps + 1) / (1 + z)  # of the forces, and halfway between
    size, rate = background.growth(a)
    d = (size / size[-1]).tolist()
    g = (a**2 * background.hubble(1 / a - 1) * rate * d).tolist()

    n, cell = field.n, field.box_size / field.n
    x, p = np.empty((2, 3, n**3), np.float32)
    # Particles start between the mesh's nodes, where its response to them has no kink.
    for axis, (first, second) in enumerate(field.displacements()):
        site = np.arange(n**3) // n ** (2 - axis) % n + 0.5
        x[axis] = site + (d[0] * first + d[0] ** 2 * second) / cell
        p[axis] = g[0] * (first + 2 * d[0] * second) / cell
    gravity = _Gravity(n)
    for now in range(0, len(a), 2):
        if now:
            x += (d[now] - d[now - 2]) / g[now - 1] * p
        p += (g[min(now + 1, len(a) - 1)] - g[max(now - 1, 0)]) / d[now] * gravity(x)
        advance()
    return (x - 0.5) % n * cell, p * (cell / g[-1])
