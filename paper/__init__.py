"""Reproduce the paper, and the tables of docs/validation-boxes.md."""
