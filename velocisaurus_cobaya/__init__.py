"""Galaxy peculiar-velocity spectra at one loop, and a Cobaya likelihood for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .catalogues.estimator import measure
from .core.errors import InputError, InputWarning, RangeError
from .models.ept import EPT, SPT
from .models.lpt import LPT

if TYPE_CHECKING:
    from .abacus import AbacusSummit
    from .likelihood import PairwiseVelocityLikelihood
    from .theory import VelocityEFT

__version__ = "0.1.0"
__all__ = [
    "EPT",
    "LPT",
    "SPT",
    "AbacusSummit",
    "InputError",
    "InputWarning",
    "PairwiseVelocityLikelihood",
    "RangeError",
    "VelocityEFT",
    "measure",
]

_COMPONENTS = {
    "AbacusSummit": "abacus",
    "PairwiseVelocityLikelihood": "likelihood",
    "VelocityEFT": "theory",
}


def __getattr__(name: str) -> Any:
    """Import Cobaya only for those who ask for one of its components."""
    if name not in _COMPONENTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_COMPONENTS[name]}", __name__), name)
