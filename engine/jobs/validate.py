"""The request to compare a DEM with another, or with points."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .dem_input import DemInput
from .point_input import PointInput


@dataclass(frozen=True)
class ValidateJob(PointInput, DemInput):
    """
    reference: the raster to compare with, in place of points.
    differences: where to write DEM minus reference, if it is wanted.
    """

    NAME = "validate"
    HAS_OUTPUT = False

    reference: str | None = None
    differences: str | None = None
    report: str | None = None

    def check(self) -> None:
        super().check()
        if bool(self.reference) == self.has_points():
            raise DemsmithError(
                "The DEM needs one thing to be compared with. Give either REFERENCE or points in INPUT."
            )

    def needs_points(self) -> bool:
        return False

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *([self.reference] if self.reference else []))
