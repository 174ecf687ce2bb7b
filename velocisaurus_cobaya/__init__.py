"""Galaxy peculiar-velocity spectra at one loop, and a Cobaya likelihood for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .boxes.estimator import measure
from .core.errors import InputError, InputWarning, RangeError
from .core.linear_templates import LinearTemplates
from .core.moved import install
from .core.version import __version__ as __version__
from .models.ept import EPT, SPT
from .models.lpt import LPT

if TYPE_CHECKING:
    from .components.field.likelihood import FieldLikelihood
    from .components.spectra.abacus import AbacusSummit
    from .components.spectra.correlation import CorrelationLikelihood
    from .components.spectra.ksz import PairwiseKSZLikelihood
    from .components.spectra.likelihood import PairwiseVelocityLikelihood
    from .components.spectra.theory import VelocityEFT
    from .components.surrogate.surrogate import Surrogate
    from .inference.field.likelihood import FieldFit
    from .inference.spectra.marginalized_gaussian import MarginalizedGaussian
    from .io.stored.cells import Cells
    from .models.blobs import BlobCovariance
    from .survey.survey import Survey

__all__ = [
    "EPT",
    "LPT",
    "SPT",
    "AbacusSummit",
    "BlobCovariance",
    "Cells",
    "CorrelationLikelihood",
    "FieldFit",
    "FieldLikelihood",
    "InputError",
    "InputWarning",
    "LinearTemplates",
    "MarginalizedGaussian",
    "PairwiseKSZLikelihood",
    "PairwiseVelocityLikelihood",
    "RangeError",
    "Surrogate",
    "Survey",
    "VelocityEFT",
    "measure",
]

_ON_DEMAND = {
    "AbacusSummit": "components.spectra.abacus",
    "BlobCovariance": "models.blobs",
    "Cells": "io.stored.cells",
    "CorrelationLikelihood": "components.spectra.correlation",
    "FieldFit": "inference.field.likelihood",
    "FieldLikelihood": "components.field.likelihood",
    "MarginalizedGaussian": "inference.spectra.marginalized_gaussian",
    "PairwiseKSZLikelihood": "components.spectra.ksz",
    "PairwiseVelocityLikelihood": "components.spectra.likelihood",
    "Surrogate": "components.surrogate",
    "Survey": "survey.survey",
    "VelocityEFT": "components.spectra.theory",
}

install()


def __getattr__(name: str) -> Any:
    """Import Cobaya, and the survey pipeline, only for those who ask for them."""
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_ON_DEMAND[name]}", __name__), name)
