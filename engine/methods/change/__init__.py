"""Comparing a DEM with another surface: areas, references and volumes."""
