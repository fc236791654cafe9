"""Resample a DEM."""
