"""Measures a DEM against check points, or its volumes against another DEM."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .dem_input import DemInput
from .point_input import PointInput
from .reference import ReferenceInput
from .vector_files import vector_paths

MAX_CHECK_POINTS = 200_000
_FOR_POINTS = ("accuracy_class", "check_rmse", "name_field", "cover_field", "vegetated", "residuals")
_FOR_CHANGE = ("changes", "uncertainty", "reference_uncertainty", "stable")


@dataclass(frozen=True)
class ValidateJob(PointInput, DemInput, ReferenceInput):
    """
    reference: the raster or LandXML surface to compare with, in place of points.
    differences: where to write DEM minus reference, if it is wanted.
    boundary: a vector file of polygons, outside which nothing is compared.
    threshold: against a reference, smaller differences than this add nothing to cut and fill; in units of height.
    confidence: of the level of detection and of the volumes' uncertainties, in percent.
    uncertainty, reference_uncertainty: rasters of the standard deviation of the DEM and of the reference; None takes
        the level of detection from the scatter on stable ground.
    stable: a vector file of polygons on ground that has not changed; None finds such ground.
    changes: where to write the differences that pass the level of detection, if they are wanted.
    accuracy_class: the RMSE that check points on open ground must meet, in centimetres.
    check_rmse: the RMSE of the check points' own survey, in centimetres.
    name_field: the column that names the check points; None looks for one such as name or id.
    cover_field: the column that gives their land cover; None takes all for open ground.
    vegetated: the values in it that mean vegetation, between commas; None goes by words such as VVA and forest.
    residuals: where to write the check points with their residuals, if they are wanted.
    """

    NAME = "validate"
    EXAMPLE = "dem.tif --input checks.csv --accuracy-class 10 --report accuracy.html"
    HAS_OUTPUT = False
    WITHOUT_CRS = "it is taken to be in that of the DEM"

    differences: str | None = None
    report: str | None = None
    boundary: str | None = None
    threshold: float = 0.0
    accuracy_class: float | None = None
    check_rmse: float = 0.0
    name_field: str | None = None
    cover_field: str | None = None
    vegetated: str | None = None
    residuals: str | None = None
    confidence: float = 95.0
    uncertainty: str | None = None
    reference_uncertainty: str | None = None
    stable: str | None = None
    changes: str | None = None

    def check(self) -> None:
        super().check()
        if bool(self.reference) == self.has_points():
            raise DemsmithError(
                "The DEM needs one thing to be compared with. Give either REFERENCE or points in INPUT."
            )
        self.require_between("threshold", 0, 1e6)
        self.require_positive("accuracy_class")
        self.require_between("check_rmse", 0, 1e6)
        if self.reference and (asked := self.asked_of_check_points()):
            raise DemsmithError(
                f"{asked[0]} is for check points. Give them in INPUT in place of REFERENCE, or leave it out."
            )
        if self.threshold and not self.reference:
            raise DemsmithError("THRESHOLD is for volumes. Give a REFERENCE in place of the points, or leave it out.")
        if not (isinstance(self.confidence, (int, float)) and 0.5 <= self.confidence < 1):  # which is a share
            self.require_between("confidence", 50, 99.99)
        if not self.reference and (asked := [field.upper() for field in _FOR_CHANGE if getattr(self, field)]):
            raise DemsmithError(
                f"{asked[0]} is for two DEMs. Give a REFERENCE in place of the points, or leave it out."
            )
        if self.vegetated and not self.cover_field:
            raise DemsmithError("VEGETATED names values of COVER_FIELD, which is missing. Give that too.")

    @property
    def confidence_share(self) -> float:
        return self.confidence if self.confidence < 1 else self.confidence / 100

    def asked_of_check_points(self) -> list[str]:
        return [field.upper() for field in _FOR_POINTS if getattr(self, field)]

    def needs_points(self) -> bool:
        return False

    def input_paths(self) -> tuple[str, ...]:
        rasters = filter(None, (self.uncertainty, self.reference_uncertainty))
        return (*super().input_paths(), *rasters, *vector_paths(self.boundary, self.stable))
