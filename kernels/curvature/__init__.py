"""The operators of curvature interpolation, and their multigrid solver."""
