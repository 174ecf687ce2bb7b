"""Figures and tables from chains."""

from ..core.moved import old_names

__getattr__ = old_names(__name__)
