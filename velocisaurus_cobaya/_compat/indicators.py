"""The distance indicators, by their names as text."""

from typing import Any

from ..core.types import Array
from ..survey.indicators import INDICATORS

SUCCESSOR = "the objects in velocisaurus_cobaya.survey.indicators"
MODULI = tuple(str(indicator) for indicator in INDICATORS if indicator.implies_hubble)
_NAMED = {str(indicator): indicator for indicator in INDICATORS}


def zero_point(self: Any, indicator: str, s: Array) -> Array:
    """τ, the change in u for a unit change of the zero point."""
    return _NAMED[indicator].zero_point(self, s)


def scale(self: Any, indicator: str, s: Array) -> Array:
    """The factor that takes an indicator, or its error, to u."""
    return _NAMED[indicator].scale(self, s)


def shift(self: Any, indicator: str, old: Array, new: Array) -> Any:
    """The change in η, or in a velocity, when only the redshift changes."""
    return _NAMED[indicator].shift(self, old, new)


def motion(self: Any, indicator: str, value: Array, s: Array) -> Array:
    """The radial velocity u."""
    return _NAMED[indicator].motion(self, value, s)
