"""The field's profile likelihood for other linear spectra than its template."""

from ....core.moved import old_names

__getattr__ = old_names(__name__)
