"""Read a DEM at given places."""
