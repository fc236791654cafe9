"""The request for heights at given locations."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import DemsmithError
from ..feedback import Feedback
from .interpolation import InterpolationJob


@dataclass(frozen=True)
class SampleJob(InterpolationJob):
    """
    locations: a table (.csv or .npy) with the columns x and y, in the CRS of the DEM.
    output: a table of x, y and elevation, a row for each location.
    slope: add the slope of the interpolated surface, in degrees.
    aspect: add its downhill direction, in degrees clockwise from grid north.
    counts_missing: say how many locations have no height. Off when they are only a part of a layer.
    """

    NAME = "sample"

    locations: str = ""
    slope: bool = False
    aspect: bool = False
    counts_missing: bool = True

    def check(self) -> None:
        super().check()
        if not self.locations:
            raise DemsmithError("LOCATIONS is missing. Give the points at which to read the DEM.")

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), self.locations)


def report_missing(missing: int, count: int, feedback: Feedback) -> None:
    if count and missing == count:
        feedback.warn(f"None of {count:,} locations lies on a valid cell of the DEM. Check the CRS of both.")
    elif missing:
        feedback.info(f"{missing:,} of {count:,} locations are not on a valid cell of the DEM, and have no height.")
