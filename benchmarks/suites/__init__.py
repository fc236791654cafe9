"""A module for each topic, with a function `run(bench)` that prints its tables."""
