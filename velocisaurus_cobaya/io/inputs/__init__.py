"""A table → what it means: a box's catalogue, spectra, matrices, masks and linear spectra."""
