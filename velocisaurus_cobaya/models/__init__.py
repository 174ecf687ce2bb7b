"""From a linear spectrum to the moments of the pairwise velocity."""
