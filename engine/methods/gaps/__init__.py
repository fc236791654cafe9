"""Filling the gaps between points, however wide, and finding out how well that works on a survey."""
