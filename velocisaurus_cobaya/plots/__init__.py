"""Figures and tables from chains."""
