"""Smoothing a DEM, tracing its contours, and thinning those within a tolerance."""
