"""Classify slopes."""
