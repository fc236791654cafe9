"""Compress a DEM."""
