"""The figures and tables of a fit of binned statistics."""
