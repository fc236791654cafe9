"""The fields of the jobs that compare their input with a given surface."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import Job


@dataclass(frozen=True)
class ReferenceInput(Job):
    """
    reference: a raster, a .demz file or a LandXML file to compare with.
    surface: the name of the surface to take from a LandXML file that has several.
    """

    reference: str | None = None
    surface: str | None = None

    def check(self) -> None:
        super().check()
        if self.surface and not self.reference:
            raise DemsmithError("SURFACE names a surface of REFERENCE, which is missing. Give the LandXML file too.")

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *([self.reference] if self.reference else []))
