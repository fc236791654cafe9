"""Validate a DEM."""
