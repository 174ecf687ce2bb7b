"""From measurements to a log-likelihood."""
