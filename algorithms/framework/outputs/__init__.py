"""Writing vector outputs, and replacing files that the project shows."""
