"""Reviewing the ground that the networks found: whole objects, water and bridges, and what stays in doubt."""
