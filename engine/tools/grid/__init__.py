"""Grid by moving surfaces."""
