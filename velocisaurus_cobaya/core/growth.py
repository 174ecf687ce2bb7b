"""The growth index γ, a one-parameter test of gravity in which f = Ω_m(z)^γ.

General relativity gives γ = 0.55 (Linder 2005, arXiv:astro-ph/0507263). The Boltzmann code's early
universe is kept, so the primordial amplitude means what it always does, and γ changes the growth
since then::

    f  = f_code  × Ω_m(z)^(γ − 0.55)
    σ8 = σ8_code × exp ∫_0^a [Ω_m^γ − Ω_m^0.55] dln a

Both factors are exactly 1 at γ = 0.55. Ω_m(z) is the share of matter, massive neutrinos included,
in everything but radiation, so that it tends to 1 at early times.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .background import Background
from .types import Array

GENERAL_RELATIVITY = 0.55
GROWTH_INDEX = "growth_index"  # gravity is the same for all samples, so this never has a prefix
GROWTH_RATES = ("free", "cosmology", "index")  # the values of a likelihood's growth_rate

# Gauss-Legendre quadrature in the scale factor, as fractions of its last value.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_NODES = (_ROOTS + 1) / 2
_PER_LOG = _WEIGHTS / (2 * _NODES)


class GrowthFactors(NamedTuple):
    """What the growth index multiplies the predictions of general relativity by."""

    rate: float  # the factor on f
    amplitude: float  # the factor on σ8, whose square multiplies the linear spectrum


def default_parameter() -> dict[str, Any]:
    """Return the default prior, starting point and label of γ, as an entry of Cobaya's params."""
    return {
        "prior": {"min": 0, "max": 1.5},
        "ref": {"dist": "norm", "loc": GENERAL_RELATIVITY, "scale": 0.05},
        "proposal": 0.05,
        "latex": r"\gamma",
    }


def history_redshifts(z: float) -> Array:
    """Return z, and then the earlier redshifts at which `growth_factors` needs Ω_m."""
    return np.append(z, (1 + z) / _NODES[::-1] - 1)


def growth_factors(gamma: float, matter: Array) -> GrowthFactors:
    """Compute the factors by which a growth index changes f and σ8 at one redshift.

    `matter` is Ω_m at ``history_redshifts(z)``, with radiation left out of the total density.
    """
    earlier = matter[:0:-1]
    exponent = _PER_LOG @ (earlier**gamma - earlier**GENERAL_RELATIVITY)
    return GrowthFactors(float(matter[0] ** (gamma - GENERAL_RELATIVITY)), math.exp(exponent))


def matter_history(background: Background, z: float) -> Array:
    """Return Ω_m at each of ``history_redshifts(z)`` for a known expansion history."""
    stretch = 1 + history_redshifts(z)
    total = background.hubble(stretch - 1) ** 2 - background.radiation * stretch**4
    return background.matter * stretch**3 / total
