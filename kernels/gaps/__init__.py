"""Kriging across the gaps between points."""
