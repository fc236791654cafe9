"""Contours of a DEM."""
