"""Finding the ground and the noise among raw points."""
