"""The figures and tables of a fit of binned statistics."""

from ...core.moved import old_names

__getattr__ = old_names(__name__)
