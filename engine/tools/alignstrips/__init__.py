"""Align flight strips."""
