"""Delaunay triangulation, and linear interpolation in its triangles."""
