"""The package's own formats: a survey's folder, its cells and a saved calibration."""
