"""Samples → velocity cells and density filters."""
