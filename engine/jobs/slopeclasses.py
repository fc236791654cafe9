"""Divides the ground into classes of slope."""

from __future__ import annotations

from dataclasses import dataclass

from .gridding import GriddingJob
from .slope_source import SlopeSource


@dataclass(frozen=True)
class SlopeClassesJob(SlopeSource, GriddingJob):
    """With a DEM the outputs have its grid, and the grid fields are not used.

    slope: where to write the slope in degrees, if it is wanted.
    output_points: where to write the points with their slope and class, if they are wanted.
    """

    NAME = "slopeclasses"
    EXAMPLE = "--dem dem.tif -o classes.tif"

    slope: str | None = None
    output_points: str | None = None

    def check(self) -> None:
        super().check()
        self.require_point_file("output_points")

    def needs_points(self) -> bool:
        return not self.dem or bool(self.output_points)
