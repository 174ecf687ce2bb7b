"""The figures and tables of a fit of the field-level likelihood."""
