"""Many mocks → bias, coverage and calibrated intervals."""
