"""Profiles and lines of sight."""
