"""Makes a surface model and the canopy height."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .gridding import GriddingJob
from .tiled_output import TiledRasters


@dataclass(frozen=True)
class DsmJob(TiledRasters, GriddingJob):
    """`auto` selects all points but noise.

    radius: the widest gap between points that is bridged, in map units; None suits the points, and also fills
        the holes that are not water.
    canopy: where to write the surface's height above the ground, if it is wanted.
    dem: a raster of the ground for that; None takes the ground points, which are found if they must be.
    """

    NAME = "dsm"
    EXAMPLE = "survey.laz -o dsm.tif --canopy canopy.tif"
    USES_CLUSTER = True
    NEEDS_HEIGHTS = True

    radius: float | None = None
    dem: str | None = None
    canopy: str | None = None

    def check(self) -> None:
        super().check()
        self.require_positive("radius")

    def prefers_ground(self) -> bool:
        return False

    def is_widened_by_filter(self) -> bool:
        return False

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *([self.dem] if self.dem else []))

    def reach(self, spacing: float) -> float:
        # What makes a point a stray or a pit depends on the density of the whole survey.
        return math.inf
