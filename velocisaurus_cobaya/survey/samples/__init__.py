"""Points → a sample, with its selection, its random points, its weights and its parts."""

from ...core.moved import old_names

__getattr__ = old_names(__name__)
