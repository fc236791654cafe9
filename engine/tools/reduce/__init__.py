"""Reduce a point cloud."""
