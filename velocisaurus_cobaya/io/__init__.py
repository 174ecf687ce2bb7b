"""Every file format that is read or written."""

from ..core.moved import old_names

__getattr__ = old_names(__name__)
