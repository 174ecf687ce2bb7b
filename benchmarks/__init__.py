"""`make bench`: speeds, as ratios within one run."""
