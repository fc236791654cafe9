"""Grid by curvature interpolation."""
