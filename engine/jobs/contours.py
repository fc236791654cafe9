"""Draws smooth contours that stay within a stated tolerance of a DEM."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .dem_input import DemInput
from .resources import Resources

INTERMEDIATE, INDEX, DEPRESSION, INDEX_DEPRESSION = KINDS = ("intermediate", "index", "depression", "index depression")


@dataclass(frozen=True)
class ContoursJob(DemInput, Resources):
    """
    output: a GeoPackage, shapefile, GeoJSON or DXF file of 3D lines.
    interval: the height from one contour to the next; None suits the relief and the cells.
    base: a height at which there is an index contour.
    index_every: every so many contours is an index contour; 0 for none, and None for every fourth or fifth.
    tolerance: how far the DEM along a line may be from its height; None is a quarter of the interval.
    min_length: shorter lines are left out, in map units, or in metres for a DEM in degrees; None is five metres or
        eight cells.
    """

    NAME = "contours"
    EXAMPLE = "dem.tif --interval 0.5 -o contours.gpkg"

    interval: float | None = None
    base: float = 0.0
    index_every: int | None = None
    tolerance: float | None = None
    min_length: float | None = None

    def check(self) -> None:
        super().check()
        self.require_positive("interval")
        self.require_between("base", -1e9, 1e9)
        self.require_whole("index_every", 0, 1000)
        self.require_positive("tolerance")
        self.require_between("min_length", 0, 1e9)
        if self.interval:
            self.tolerance_for(self.interval)

    def tolerance_for(self, interval: float) -> float:
        tolerance = self.tolerance or interval / 4
        if not interval / 1000 <= tolerance <= interval / 2:
            problem = "lets neighbouring contours cross" if tolerance > interval / 2 else "would need endless vertices"
            raise DemsmithError(
                f"TOLERANCE {tolerance:g} {problem} at an interval of {interval:g}. Give one from {interval / 1000:g} "
                f"to {interval / 2:g}, such as {interval / 4:g}."
            )
        return tolerance
