"""Reads a DEM's heights at given locations."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .interpolation import InterpolationJob


@dataclass(frozen=True)
class SampleJob(InterpolationJob):
    """
    locations: a table (.csv or .npy) with the columns x and y, in the CRS of the DEM.
    output: a table of x, y and elevation, a row for each location.
    slope: add the slope of the interpolated surface, in degrees.
    aspect: add its downhill direction, in degrees clockwise from grid north.
    """

    NAME = "sample"
    EXAMPLE = "dem.tif --locations points.csv -o heights.csv"

    locations: str = ""
    slope: bool = False
    aspect: bool = False

    def check(self) -> None:
        super().check()
        if not self.locations:
            raise DemsmithError("LOCATIONS is missing. Give the points at which to read the DEM.")

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), self.locations)
