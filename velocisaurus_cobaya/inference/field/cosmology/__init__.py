"""The field's profile likelihood for other linear spectra than its template."""
