"""Moves a DEM or a point cloud onto a reference."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import choice
from .dem_or_points import DemOrPoints
from .input_files import LAS_ENDINGS, files_of
from .reference import ReferenceInput
from .vector_files import vector_paths

MODELS = ("auto", "height", "shift", "rigid")


@dataclass(frozen=True)
class CoregisterJob(DemOrPoints, ReferenceInput):
    """Where a DEM is moved, the settings for points describe the reference points.

    output: the moved DEM, or a LAS or LAZ file of the moved points.
    reference: the raster or LandXML surface to move onto.
    reference_points: a cloud or control points to move onto, in place of that, in any format that the input may have.
    reference_crs: a CRS to assign to the reference points in place of their own.
    reference_filter: a condition for the reference points, as the filter is for the input.
    stable: a vector file of polygons on ground that has not changed; None finds such ground.
    model: move in `height` only, by a `shift` in x, y and z, or as a `rigid` body that may tilt and turn too; `auto`
        takes the simplest that withheld ground supports.
    """

    NAME = "coregister"
    EXAMPLE = "2026.tif --reference 2024.tif -o moved.tif"

    reference_points: tuple[str, ...] = ()
    reference_crs: str | None = None
    reference_filter: str | None = None
    stable: str | None = None
    model: str = choice("auto", MODELS)
    report: str | None = None

    def check(self) -> None:
        super().check()
        if isinstance(self.reference_points, str):
            object.__setattr__(self, "reference_points", tuple(filter(None, [self.reference_points])))
        if bool(self.reference) == bool(self.reference_points):
            raise DemsmithError("There must be one thing to move onto. Give either REFERENCE or REFERENCE_POINTS.")
        if not self.dem:
            self.require_point_file("output")
        elif self.output.lower().endswith(LAS_ENDINGS):
            raise DemsmithError(f"OUTPUT {self.output} is a point file, but a DEM is moved. End its name in .tif.")
        if self.dem and self.target_crs:
            raise DemsmithError("TARGET_CRS is for points that are moved. Leave it out: the DEM keeps its own CRS.")

    def input_paths(self) -> tuple[str, ...]:
        try:
            files = files_of(self.reference_points)
        except DemsmithError as error:
            raise DemsmithError(str(error).replace("INPUT", "REFERENCE_POINTS", 1)) from error
        return (*super().input_paths(), *self.reference_points, *files, *vector_paths(self.stable))
