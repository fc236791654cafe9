"""Decompress a DEM."""
