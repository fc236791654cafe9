"""Grids and coordinate systems."""
