"""Measures the volume of stockpiles and pits from one DEM."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import choice
from .dem_input import DemInput
from .reference import ReferenceInput
from .resources import Resources
from .vector_files import vector_paths

BASES = ("outline", "plane", "lowest", "level", "surface")
_DENSEST = 25


@dataclass(frozen=True)
class VolumesJob(DemInput, ReferenceInput, Resources):
    """
    output: where to write the areas with their figures, if they are wanted.
    areas: a vector file of polygons, one around each heap or pit.
    base: what the volumes are measured from: the ground along the `outline`, a `plane` through that, its `lowest`
        point, a `level`, or the `surface` of the reference.
    level: the height of a level base.
    density: in tonnes for each cubic metre, if the mass is wanted.
    """

    NAME = "volumes"
    EXAMPLE = "dem.tif --areas heaps.gpkg --density 1.6 --report volumes.html"
    NEEDS_OUTPUT = False

    areas: str = ""
    base: str = choice("outline", BASES)
    level: float | None = None
    density: float | None = None
    report: str | None = None

    def check(self) -> None:
        super().check()
        if not self.areas:
            raise DemsmithError("AREAS is missing. Give a layer with a polygon around each heap.")
        self.require_between("level", -1e9, 1e9)
        if isinstance(self.density, (int, float)) and self.density > _DENSEST:
            raise DemsmithError(
                f"DENSITY is in tonnes for each cubic metre. For {self.density:g} kg, give {self.density / 1000:g}."
            )
        self.require_positive("density")
        for base, name, is_given in (
            ("level", "LEVEL", self.level is not None),
            ("surface", "REFERENCE", bool(self.reference)),
        ):
            if is_given != (self.base == base):
                remedy = f"Set BASE={base}, or leave {name} out" if is_given else "Give it, or choose another BASE"
                raise DemsmithError(f"BASE is {self.base}, but {name} is {'set' if is_given else 'missing'}. {remedy}.")

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *vector_paths(self.areas))
