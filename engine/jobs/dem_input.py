"""The fields of every job that reads a DEM."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import Job


@dataclass(frozen=True)
class DemInput(Job):
    """
    dem: a raster that GDAL can read, or a .demz file.
    """

    dem: str = ""

    def check(self) -> None:
        super().check()
        if not self.dem:
            raise DemsmithError("DEM is missing. Give a raster of heights.")

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), self.dem)
