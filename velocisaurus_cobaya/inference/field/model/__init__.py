"""The terms of the field's covariance, and their parameters."""
