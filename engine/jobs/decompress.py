"""Turns a .demz file back into a raster."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .base import Job


def is_demz(path: object) -> bool:
    return isinstance(path, str) and path.lower().endswith(".demz")


@dataclass(frozen=True)
class DecompressJob(Job):
    """
    input: the path of a .demz file.
    extent: (west, south, east, north), grown to whole cells and cut to the DEM; None gives all of it.
    extent_crs: the CRS of `extent`, if it is not that of the DEM.
    """

    NAME = "decompress"
    EXAMPLE = "dem.demz -o dem.tif"

    input: str = ""
    extent: tuple[float, float, float, float] | None = None
    extent_crs: str | None = None

    def check(self) -> None:
        super().check()
        if not self.input or not isinstance(self.input, str):
            raise DemsmithError("INPUT is missing. Give the path of one .demz file.")
        self.require_extent("extent")

    def input_paths(self) -> tuple[str, ...]:
        return (self.input,)
