"""Samples → band powers and their window."""
