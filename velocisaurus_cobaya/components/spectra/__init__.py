"""The Cobaya theory, and the likelihoods of binned statistics."""
