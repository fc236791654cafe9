"""Grids points by curvature interpolation."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .base import choice
from .gridding import GriddingJob

STRIP_CHOICES = ("none", "points", "surfaces")


@dataclass(frozen=True)
class IrcimJob(GriddingJob):
    """
    tolerance: how closely the surface meets the data, in units of height; None is one centimetre.
    max_iterations: the most rounds of curvature interpolation.
    max_gap: cells further than this from any point stay void, in map units; None fills all.
    strips: correct the misfit of flight strips from their `points`, or from a surface of each.
    """

    NAME = "ircim"
    EXAMPLE = "survey.laz --max-gap 10 -o dem.tif"

    tolerance: float | None = None
    max_iterations: int = 10
    max_gap: float | None = None
    strips: str = choice("none", STRIP_CHOICES)

    def check(self) -> None:
        super().check()
        self.require_positive("tolerance")
        self.require_whole("max_iterations", 1, 1000)
        self.require_between("max_gap", 0, 1e12)

    def reach(self, spacing: float) -> float:
        # Strips are corrected as wholes.
        return super().reach(spacing) if self.strips == "none" else math.inf
