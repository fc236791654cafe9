"""The fields of every job that makes a DEM."""

from __future__ import annotations

from dataclasses import dataclass

from .base import choice
from .resources import Resources

ALIGN_CHOICES = ("edges", "centres")
MAX_TILE_SIZE = 16384


@dataclass(frozen=True)
class GridOutput(Resources):
    """
    cell_size: in map units; None picks a round value.
    align: whether cell edges or cell centres lie on multiples of the cell size.
    extent: (west, south, east, north), grown to whole cells; None covers the data.
    extent_crs: the CRS of `extent`, if it is not that of the data.
    template: a raster whose grid is used as it is, in place of cell size, alignment and extent.
    tile_size: cells per tile side; it changes speed and memory, never the result.
    """

    cell_size: float | None = None
    align: str = choice("edges", ALIGN_CHOICES)
    extent: tuple[float, float, float, float] | None = None
    extent_crs: str | None = None
    template: str | None = None
    tile_size: int | None = None

    def check(self) -> None:
        super().check()
        self.require_positive("cell_size")
        self.require_whole("tile_size", 1, MAX_TILE_SIZE)
        self.require_extent("extent")

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *([self.template] if self.template else []))
