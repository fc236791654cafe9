"""Grid by inverse distance weighting."""
