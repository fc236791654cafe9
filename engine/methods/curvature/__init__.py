"""Curvature interpolation with iterative refinement (Kim, Willers and Kim 2016)."""
