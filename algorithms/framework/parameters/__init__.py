"""Declaring parameters, and turning their values into a job's fields."""
