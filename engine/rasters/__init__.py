"""Rasters as surfaces: reading between cells, slopes, distances and differences."""
