"""The request to turn a .demz file back into a raster."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import DemsmithError
from .base import Job


@dataclass(frozen=True)
class DecompressJob(Job):
    """
    input: the path of a .demz file.
    extent: (west, south, east, north), grown to whole cells and cut to the DEM; None gives all of it.
    extent_crs: the CRS of `extent`, if it is not that of the DEM.
    """

    NAME = "decompress"

    input: str = ""
    extent: tuple[float, float, float, float] | None = None
    extent_crs: str | None = None

    def check(self) -> None:
        super().check()
        if not self.input or not isinstance(self.input, str):
            raise DemsmithError("INPUT is missing. Give the path of one .demz file.")
        if self.extent is not None:
            west, south, east, north = self.extent
            if not (all(map(math.isfinite, self.extent)) and west < east and south < north):
                raise DemsmithError(
                    f"EXTENT {self.extent} has no area. Give each minimum below its maximum, or leave it out."
                )

    def input_paths(self) -> tuple[str, ...]:
        return (self.input,)
