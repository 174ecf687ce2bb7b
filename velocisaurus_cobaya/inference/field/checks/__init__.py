"""The tests of a fit and of its distances, and what they find."""
