"""The figures and tables of a fit of the field-level likelihood."""

from ...core.moved import old_names

__getattr__ = old_names(__name__)
