"""Cells → ln L, its profile in f, and its Fisher matrix."""
