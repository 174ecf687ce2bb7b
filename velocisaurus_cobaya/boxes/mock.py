"""Mock tracers in a box, moved by an N-body run or by second-order LPT::

    x = q + Ψ1 + Ψ2,      u = f (Ψ1 + 2 Ψ2) + random motions

Tracers are a Poisson sample of the Lagrangian grid with weight exp((b1 − 1) δ_R), where δ_R is
the smoothed linear density. That is a local Lagrangian bias whose linear term is exact. They
start on the grid points, so no interpolation damps the fields.

One-loop models also hold third-order displacements. Without them LPT's fit is low in f, by
about 1% at z = 0.5 and in proportion to the linear spectrum.
"""

from collections.abc import Callable

import numpy as np

from ..core import checks, memory
from ..core.background import Background
from ..core.errors import InputError
from ..core.types import Array
from . import nbody
from .initial import LinearField


def mock(
    linear: Callable[[Array], Array],
    f: float,
    box_size: float = 1000.0,
    density: float = 1e-3,
    b1: float = 1.6,
    sigma_v: float = 1.5,
    n_grid: int = 192,
    seed: int = 0,
    steps: int | None = None,
) -> tuple[Array, Array]:
    """Make a catalogue of biased tracers in a periodic box.

    `linear` gives P in (Mpc/h)³ at their redshift, for k in h/Mpc. Their `density` is in (h/Mpc)³,
    `b1` is their Eulerian bias, and `sigma_v` their rms random motion along each axis. `steps` are
    those of a particle-mesh run, without which second-order LPT moves the `n_grid`³ points. It
    returns positions and velocities v/(aH), (objects, 3). All lengths are in Mpc/h.
    """
    f, sigma_v = checks.number("f", f, least=0), checks.number("sigma_v", sigma_v, least=0)
    box_size, density = checks.positive("box_size", box_size), checks.positive("density", density)
    b1, n = checks.number("b1", b1), checks.count("n_grid", n_grid, least=8)
    rng = np.random.default_rng(checks.count("seed", seed, least=0))
    objects = density * box_size**3
    what = f"A mock of {objects:.3g} objects with n_grid = {n}"
    steps = None if steps is None else checks.count("steps", steps)
    per_point = 100 if steps is None else nbody.BYTES_PER_PARTICLE
    memory.require(per_point * n**3 + 150 * objects, what, "Lower n_grid, density or box_size.")
    if objects < 10:
        raise InputError(f"The box would hold {objects:.2g} objects. Raise density or box_size.")

    field = LinearField(linear, box_size, n, rng)
    weight = np.exp((b1 - 1) * field.smoothed())
    sites = np.repeat(np.arange(n**3), rng.poisson(objects * weight / weight.sum()))
    if steps is None:
        first, second = np.array(
            [(a[sites], b[sites]) for a, b in field.displacements()]
        ).transpose(1, 2, 0)
        positions, motions = field.sites(sites) + first + second, first + 2 * second
    else:
        particles = nbody.evolve(field, _universe_with(f), 0.0, steps)
        positions, motions = (values[:, sites].T.astype(float) for values in particles)
    return positions % box_size, f * motions + sigma_v * rng.standard_normal(motions.shape)


def _universe_with(f: float) -> Background:
    """Flat ΛCDM with about this growth rate today. At fixed D, little depends on that."""
    return Background(float(np.clip(f ** (1 / 0.55), 0.1, 1)))
