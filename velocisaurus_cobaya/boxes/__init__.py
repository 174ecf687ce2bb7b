"""Periodic boxes: simulating their particles, and measuring their spectra and correlations."""
