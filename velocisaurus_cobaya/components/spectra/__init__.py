"""The Cobaya theory, and the likelihoods of binned statistics."""

from ...core.moved import old_names

__getattr__ = old_names(__name__)
