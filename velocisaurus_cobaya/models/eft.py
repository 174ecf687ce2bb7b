"""The terms outside the loops: linear theory, counterterms, stochastic terms and fingers of God.

They are polynomials like those of `terms`, with two more symbols in place of correlators:
`LINEAR` stands for the model's resummed linear spectrum, and `NOISE` for a constant one.
"""

from .polynomial import Polynomial, symbol, symbols
from .terms import ga, gb, k, lagrangian_bias, mu2

LINEAR, NOISE = "linear", "noise"

_g = (ga + gb) / 2
_boost2 = _g**2 * k**2 * mu2  # (g k μ)²


def _amplitude(basis: str, g: Polynomial) -> Polynomial:
    return 1 + lagrangian_bias(basis)[0] + g * mu2


def kaiser(basis: str, spectrum: str = LINEAR) -> Polynomial:
    """(b1 + g_a μ²)(b1 + g_b μ²) times the spectrum."""
    return _amplitude(basis, ga) * _amplitude(basis, gb) * symbol(spectrum)


def counterterms(basis: str) -> Polynomial:
    b00, b12, b22, b24, b34, fog = symbols("beta00 beta12 beta22 beta24 beta34 beta_fog")

    def response(g: Polynomial) -> Polynomial:
        return b00 + (g * b12 + g**2 * b22) * mu2 + (g**2 * b24 + g**3 * b34) * mu2**2

    ends = _amplitude(basis, ga) * response(gb) + _amplitude(basis, gb) * response(ga)
    return ends * k**2 * symbol(LINEAR) + fog * _boost2**2 * kaiser(basis)


def stochastic() -> Polynomial:
    s00, s20, s12, s22, s44 = symbols("s00 s20 s12 s22 s44")
    power = s00 + s20 * k**2 + (_g * s12 + _g**2 * s22) * k**2 * mu2 + s44 * _boost2**2
    return power * symbol(NOISE)


def spt_terms(basis: str) -> Polynomial:
    """What SPT has in place of the EFT terms."""
    a_fog, b_fog, s00 = symbols("A_fog B_fog s00")
    return (-a_fog * _boost2 / 2 + b_fog * _boost2**2 / 24) * kaiser(basis) + s00 * symbol(NOISE)


def momentum_terms(basis: str) -> Polynomial:
    """What the momentum auto-spectrum has of its own, divided by f²."""
    s11, bulk, fog = symbols("s11 beta_bulk beta_fog11")
    return s11 * symbol(NOISE) + (bulk + fog * _boost2) * kaiser(basis)
