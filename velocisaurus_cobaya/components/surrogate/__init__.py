"""The Boltzmann surrogate, its training and its cache."""

from .surrogate import Surrogate

__all__ = ["Surrogate"]
