"""What every layer shares: lists of statistics and parameters, errors, cosmology and limits."""
