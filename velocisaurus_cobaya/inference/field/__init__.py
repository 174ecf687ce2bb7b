"""Cells → ln L, its profile in f, and its Fisher matrix."""

from ...core.moved import old_names

__getattr__ = old_names(__name__)
