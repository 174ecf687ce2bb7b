"""Points → a sample, with its selection, its random points, its weights and its parts."""
