"""From spectra to correlation functions, averaged over spherical shells in separation.

Each multipole Ξ_ℓ(k) of a spectrum gives the same multipole of a correlation function::

    ξ_ℓ(shell) = (−1)^⌊ℓ/2⌋ ∫ dk k² Ξ_ℓ(k) ⟨j_ℓ(ks)⟩ W(k) / 2π²

Here ⟨ ⟩ is the mean over the shell's volume. The taper W takes out the high wavenumbers, at which
a one-loop model means nothing.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import spherical_jn

from . import checks, nodes
from .errors import InputError, warn
from .statistics import CORRELATIONS
from .types import Array

TAPER = (0.2, 0.5)  # h/Mpc: W falls from 1 to 0 between these
TAPER_MIDDLE = sum(TAPER) / 2  # a model must hold up to here

# In Mpc/h. The models hold for shells that start at RELIABLE or beyond. A shell that starts below
# CLOSEST, or ends by RESOLVED, is finer than the taper resolves.
RELIABLE, RESOLVED, CLOSEST, FARTHEST = 20.0, 10.0, 5.0, 1000.0
# Against the small errors of a whole box, a fit for f is biased by shells that start below this.
PRECISE = 30.0
MAX_SHELLS = 2000

# The midpoint rule of the transform, with ten points on each oscillation of j_ℓ at FARTHEST.
STEP = TAPER[1] / 800
K = STEP * (np.arange(800) + 0.5)
K_NODES, _TO_GRID = nodes.spanning(K)

# Weighting each pair by its cosine μ to the line of sight turns the mean pairwise velocity into
# xi_v1 / (1 + xi0 + 0.4 xi2). These are the weights in the denominator.
PAIR_DENSITY = {"xi0": 1.0, "xi2": 0.4}


def taper(k: Array) -> Array:
    """The taper W at the wavenumbers `k`, in h/Mpc. Its first two derivatives are continuous."""
    t = np.clip((k - TAPER[0]) / (TAPER[1] - TAPER[0]), 0, 1)
    return 1 - t**3 * (10 - 15 * t + 6 * t**2)


def volumes(low: Array, high: Array) -> Array:
    """The volumes of the shells between these radii."""
    return 4 * np.pi / 3 * (high**3 - low**3)


def kernel(ell: int, low: Array, high: Array, k: Array) -> Array:
    """The signed mean of the spherical Bessel function j_ℓ(ks) over each shell.

    It is (−1)^⌊ℓ/2⌋ ⟨j_ℓ(ks)⟩, with the shape (shells, k), for radii in Mpc/h and k in h/Mpc. Where
    `low` equals `high`, it is the value at that radius.
    """
    result = np.empty((len(low), len(k)))
    for row, inner, outer in zip(result, low, high, strict=True):
        x, weights = np.polynomial.legendre.leggauss(6 + int(0.3 * k.max() * (outer - inner)))
        s = inner + (outer - inner) * (x + 1) / 2
        row[:] = np.average(spherical_jn(ell, np.outer(s, k)), axis=0, weights=weights * s**2)
    return (-1) ** (ell // 2) * result


def transform(ell: int, low: Array, high: Array) -> Array:
    """The matrix, of shape (shells, len(K)), that takes Ξ_ℓ at `K` to ξ_ℓ in these shells."""
    return kernel(ell, low, high, K) * (STEP * K**2 * taper(K) / (2 * np.pi**2))


@lru_cache(maxsize=64)
def from_nodes(name: str, edges: tuple[float, ...]) -> Array:
    """The matrix that takes a multipole at `K_NODES` to the correlation function `name`."""
    statistic, radii = CORRELATIONS[name], np.array(edges)
    order = statistic.moment.order
    return transform(statistic.ell, radii[:-1], radii[1:]) / K**order @ _TO_GRID * K_NODES**order


def check_range(low: Array, high: Array, cure: str, reliable: float = RELIABLE) -> None:
    """Refuse shells in which the models mean nothing, and warn of those where they do not hold.

    `low` and `high` are the shells' radii in Mpc/h, and `cure` says how to leave a shell out. The
    warning is for shells that start below `reliable`.
    """
    if high.max() > FARTHEST:
        raise InputError(
            f"The separations reach {high.max():.4g} Mpc/h, past the limit of {FARTHEST:g}. Check"
            " that they are not in kpc/h, or leave the largest out."
        )
    if (bad := (low < CLOSEST) | (high <= RESOLVED)).any():
        raise InputError(
            f"The model means nothing in the shell from {low[bad][-1]:.4g} to {high[bad][-1]:.4g}"
            f" Mpc/h, as it has no power above k = {TAPER[1]:g} h/Mpc. It holds for separations"
            f" from {reliable:g} Mpc/h. {cure}"
        )
    if low.min() < reliable * (1 - 1e-6):
        warn(
            f"A shell starts at {low.min():.4g} Mpc/h, but the one-loop model holds only for"
            f" separations from {reliable:g} Mpc/h, so the result may be biased. {cure}"
        )


def checked_edges(s_edges: Any) -> tuple[float, ...]:
    """The edges of adjacent shells, in Mpc/h, if the models can predict them."""
    edges = checks.numbers("s_edges", s_edges)
    if edges.ndim != 1 or not 2 <= edges.size <= MAX_SHELLS + 1 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"s_edges must list from 2 to {MAX_SHELLS + 1} edges of shells, in Mpc/h and in"
            " increasing order, such as [30, 40, 50]."
        )
    check_range(edges[:-1], edges[1:], "Start s_edges there.")
    return tuple(edges.tolist())
