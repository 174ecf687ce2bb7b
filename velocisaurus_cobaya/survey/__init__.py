"""From a sky catalogue to the files that the likelihoods read."""
