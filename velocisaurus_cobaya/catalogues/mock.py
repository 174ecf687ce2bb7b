"""Mock tracers with second-order Lagrangian displacements and velocities.

    x = q + Ψ1 + Ψ2,      u = f (Ψ1 + 2 Ψ2) + random motions

Tracers are a Poisson sample of the Lagrangian grid with weight exp((b1 − 1) δ_R), where δ_R is
the smoothed linear density. That is a local Lagrangian bias whose linear term is exact. They
start on the grid points, so no interpolation damps the fields.

One-loop models also hold third-order displacements. Without them a fit comes out low in f, by
about 1% at z = 0.5 and in proportion to the linear spectrum.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import fft

from ..core import checks, memory
from ..core.errors import InputError
from ..core.types import Array

_SMOOTHING = 5.0  # R, in Mpc/h


def mock(
    linear: Callable[[Array], Array],
    f: float,
    box_size: float = 1000.0,
    density: float = 1e-3,
    b1: float = 1.6,
    sigma_v: float = 1.5,
    n_grid: int = 192,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Positions and velocities, each (objects, 3) in Mpc/h.

    linear: P(k) at the tracers' redshift. density: in (h/Mpc)³. sigma_v: the rms of the random
    motions along each axis, in Mpc/h.
    """
    f, sigma_v = checks.number("f", f, least=0), checks.number("sigma_v", sigma_v, least=0)
    box_size, density = checks.positive("box_size", box_size), checks.positive("density", density)
    b1, n = checks.number("b1", b1), checks.count("n_grid", n_grid, least=8)
    rng = np.random.default_rng(checks.count("seed", seed, least=0))
    objects = density * box_size**3
    what = f"A mock of {objects:.3g} objects with n_grid = {n}"
    memory.require(100 * n**3 + 150 * objects, what, "Lower n_grid, density or box_size.")
    if objects < 10:
        raise InputError(f"The box would hold {objects:.2g} objects. Raise density or box_size.")

    axis = 2 * np.pi * fft.fftfreq(n, box_size / n)
    k = np.meshgrid(axis, axis, np.abs(axis[: n // 2 + 1]), indexing="ij", sparse=True)
    k2 = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
    inside = (k2 > 0) & (k2 < (np.pi * n / box_size) ** 2 * (1 - 1e-9))
    inverse = np.divide(1, k2, out=np.zeros_like(k2), where=inside)

    def field(modes: Array) -> Array:
        return fft.irfftn(modes, (n, n, n)).ravel()

    delta = fft.rfftn(rng.standard_normal((n, n, n))) * inside
    delta[inside] *= np.sqrt(linear(np.sqrt(k2[inside])) * (n / box_size) ** 3)
    weight = np.exp((b1 - 1) * field(delta * np.exp(-k2 * _SMOOTHING**2 / 2)))
    sites = np.repeat(np.arange(n**3), rng.poisson(objects * weight / weight.sum()))

    potential = delta * inverse
    stretch = [field(k[i] ** 2 * potential) for i in range(3)]
    source = np.zeros(n**3)
    for i, j in combinations(range(3), 2):
        source += stretch[i] * stretch[j] - field(k[i] * k[j] * potential) ** 2
    second_potential = 3 / 7 * fft.rfftn(source.reshape(n, n, n)) * inverse
    first, second = (
        np.column_stack([field(1j * k[i] * modes)[sites] for i in range(3)])
        for modes in (potential, second_potential)
    )
    start = np.column_stack(np.unravel_index(sites, (n, n, n))) * (box_size / n)
    velocities = f * (first + 2 * second) + sigma_v * rng.standard_normal(first.shape)
    return (start + first + second) % box_size, velocities
