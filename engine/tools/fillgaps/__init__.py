"""Fill the gaps of a DEM."""
