"""Automatic DEM."""
