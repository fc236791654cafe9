"""Lakes and rivers: where they are, and how high their water stands."""
