"""Reads sections and lines of sight from a DEM."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .interpolation import InterpolationJob

MAX_HEIGHT = 1e8
MOST_REPORTED_LINES = 1000
# The columns of the two tables after x and y, and the fields that QGIS adds to those of the lines.
POINT_MEASURES = ("line", "part", "distance", "elevation", "visible", "clearance")
STRETCH_MEASURES = (
    "line", "part", "visible", "dist_from", "dist_to", "target_vis", "clearance",
    "obstr_dist", "obstr_x", "obstr_y", "obstr_elev",
)  # fmt: skip


@dataclass(frozen=True)
class ProfileJob(InterpolationJob):
    """
    lines: a table (.csv or .npy) of vertices: x and y in the CRS of the DEM, and optionally the numbers line
        and part. A new line starts where either number changes.
    step: the distance between points, in map units, or metres for a DEM in degrees; None puts a point on every
        grid line and diagonal crossed.
    observer_height, target_height: above the ground, in the unit of the heights.
    curvature: let the ground fall away with the curve of the earth.
    refraction: the share of that fall which the bending of light makes good.
    output: a table of the points.
    sight_lines: a table of the vertices of the visible and hidden stretches.
    report: an HTML page with the sections.
    line_names: pairs of a line's number and its name, for the report.
    """

    NAME = "profile"
    EXAMPLE = "dem.tif --lines line.csv -o profile.csv"

    lines: str = ""
    step: float | None = None
    observer_height: float = 1.75
    target_height: float = 0.0
    curvature: bool = False
    refraction: float = 0.13
    sight_lines: str | None = None
    report: str | None = None
    line_names: tuple[tuple[int, str], ...] = ()

    def check(self) -> None:
        super().check()
        if not self.lines:
            raise DemsmithError("LINES is missing. Give the lines along which to read the DEM.")
        self.require_positive("step")
        self.require_between("observer_height", 0, MAX_HEIGHT)
        self.require_between("target_height", 0, MAX_HEIGHT)
        self.require_between("refraction", -5, 5)

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), self.lines)
