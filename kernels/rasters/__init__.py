"""Interpolation within a raster, slope and distance."""
