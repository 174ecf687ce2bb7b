"""The angular functions that turn a model's multipoles into correlations at wide angles.

For a pair with r = x_2 − x_1, let m1 = r̂·x̂_1, m2 = r̂·x̂_2 and c = x̂_1·x̂_2. Field 0 is the
density and field 1 the momentum. Then, exactly in linear theory and at any angle::

    ξ_ab(x_1, x_2) = Σ_multipoles Σ_n (−1)^⌊n/2⌋ H_n ∫ dk k² P(k) j_n(kr) / 2π²
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import spherical_jn

from .types import Array

Fields = tuple[int, int]
# The ends of a pair of blobs, each named by its power of μ: δ_L, the radial velocity, and μ²δ_L.
DENSITY, VELOCITY, REDSHIFT_SPACE = 0, 1, 2
Pair = tuple[int, int, int]  # two such ends, and the power of k that multiplies them
Term = tuple[str, int]  # a multipole of the model, and the degree n of one of its harmonics


def real_harmonics(ell: int, direction: Array) -> Iterator[Array]:
    """The 2ℓ+1 real spherical harmonics, normed so that their products sum to L_ℓ of the cosine."""
    x, y, z = direction.T
    around = np.ones(len(z), dtype=complex)  # sinᵐθ exp(imφ), normalized for ℓ = m
    for m in range(ell + 1):
        if m:
            around = around * (x + 1j * y) * np.sqrt((2 * m - 1) / (2 * m) * (1 + (m == 1)))
        before: Any = 0.0
        now: Any = 1.0
        for n in range(m, ell):
            rise = (2 * n + 1) * z * now - np.sqrt(n**2 - m**2) * before
            before, now = now, rise / np.sqrt((n + 1) ** 2 - m**2)
        yield now * around.real
        if m:
            yield now * around.imag


def product_harmonics(a: int, b: int, m1: Array, m2: Array, c: Array) -> dict[int, Any]:
    """Split a product of powers of two cosines into spherical harmonics of the wavevector.

    The cosines, with the powers `a` and `b` from 0 to 2, are to the lines of sight of a pair's two
    ends. The result has the part H_n of each degree n, for a wavevector along the separation.
    """
    if (a, b) in ((1, 0), (2, 0), (1, 2)):
        return product_harmonics(b, a, m2, m1, c)
    if (a, b) == (0, 0):
        return {0: np.ones_like(c)}
    if (a, b) == (0, 1):
        return {1: m2}
    if (a, b) == (0, 2):
        return {0: 1 / 3, 2: m2 * m2 - 1 / 3}
    if (a, b) == (1, 1):
        return {0: c / 3, 2: m1 * m2 - c / 3}
    if (a, b) == (2, 1):
        h1 = (m2 + 2 * c * m1) / 5
        return {1: h1, 3: m1 * m1 * m2 - h1}
    h0 = (1 + 2 * c * c) / 15
    h2 = (m1 * m1 + m2 * m2 + 4 * c * m1 * m2 - 10 * h0) / 7
    return {0: h0, 2: h2, 4: (m1 * m2) ** 2 - h0 - h2}


def _hexadecapole(m1: Array, m2: Array, c: Array) -> dict[int, Array]:
    h = product_harmonics(2, 2, m1, m2, c)
    return {
        0: (35 * h[0] - 7) / 8,
        2: (35 * h[2] - 15 * (m1 * m1 + m2 * m2) + 10) / 8,
        4: 35 * h[4] / 8,
    }


def _octopole(m1: Array, m2: Array, c: Array) -> dict[int, Array]:
    h = product_harmonics(2, 1, m1, m2, c)
    return {1: (5 * h[1] - 3 * m2) / 2, 3: 5 * h[3] / 2}


class Multipole(NamedTuple):
    """One multipole of a survey's spectra."""

    fields: Fields  # 0 for the density, and 1 for the momentum
    ell: int
    # Takes the cosines m1, m2 and c, and returns H_n for each degree n.
    harmonics: Callable[[Array, Array, Array], dict[int, Array]]  # {n: H_n} of (m1, m2, c)


MULTIPOLES = {
    "P0": Multipole((0, 0), 0, lambda m1, m2, c: {0: np.ones_like(c)}),
    "P2": Multipole((0, 0), 2, lambda m1, m2, c: {2: 0.75 * (m1 * m1 + m2 * m2) - 0.5}),
    "P4": Multipole((0, 0), 4, _hexadecapole),
    "P01_1": Multipole((0, 1), 1, lambda m1, m2, c: {1: m2}),
    "P01_3": Multipole((0, 1), 3, _octopole),
    "P11_0": Multipole((1, 1), 0, lambda m1, m2, c: {0: c}),
    "P11_2": Multipole((1, 1), 2, lambda m1, m2, c: {2: (3 * m1 * m2 - c) / 2}),
}


def phase(ell: int) -> int:
    """Return the real part of i^ℓ, or its imaginary part if ℓ is odd."""
    return (-1) ** (ell // 2)


def measured_terms(
    fields: Fields, m1: Array, m2: Array, c: Array, gamma1: Any, gamma2: Any
) -> Iterator[tuple[Term, Array]]:
    """List the terms of the correlation function of two measured fields.

    The measured density is δ_0 − γ δ_1, as objects move along the gradient of the selection, with γ
    in h/Mpc at each end. Each term comes with the factor on its integral, for each pair.
    """
    factors: dict[Fields, Any] = {fields: 1.0}
    if fields == (0, 0):
        factors |= {(0, 1): -gamma2, (1, 1): gamma1 * gamma2}
    elif fields == (0, 1):
        factors[1, 1] = -gamma1
    for name, multipole in MULTIPOLES.items():
        if multipole.fields in factors:
            factor = factors[multipole.fields]
            parts = {n: factor * h for n, h in multipole.harmonics(m1, m2, c).items()}
            if (fields, multipole.fields) == ((0, 0), (0, 1)):  # ξ_10(x_1, x_2) = ξ_01(x_2, x_1)
                for n, h in multipole.harmonics(-m2, -m1, c).items():
                    parts[n] -= gamma1 * h
            yield from (((name, n), part) for n, part in parts.items())


def legendre(ell: int, x: Array) -> Array:
    """Evaluate a Legendre polynomial, several times faster than SciPy does on large arrays."""
    below, value = np.ones_like(x), x
    for n in range(1, ell):
        below, value = value, ((2 * n + 1) * x * value - n * below) / (n + 1)
    return value if ell else below


def bin_kernel(ell: int, edges: Array, r: Array, k_max: float = np.inf) -> Array:
    """Return 2ℓ + 1 times the k²-weighted mean of the Bessel function j_ℓ(kr) in each bin.

    The shape is (bins, r), with `edges` in h/Mpc and r in Mpc/h. Nothing above `k_max` counts.
    """
    low, high = np.minimum(edges[:-1], k_max), np.minimum(edges[1:], k_max)
    x, weights = np.polynomial.legendre.leggauss(6 + int((high - low).max() * r.max() / 2))
    half = (high - low)[:, None] / 2
    k = low[:, None] + half * (x + 1)
    weights = 3 * half * weights * k**2 / np.diff(edges**3)[:, None]
    rows = (w @ spherical_jn(ell, np.outer(nodes, r)) for w, nodes in zip(weights, k, strict=True))
    return (2 * ell + 1) * np.array(list(rows))
