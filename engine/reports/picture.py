"""Rasters as PNG pictures."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence

import numpy as np
from osgeo import gdal, gdal_array

from ..geometry.grid import Axis, Grid, Tile
from ..runtime.gdal_errors import reported

LAND = ((70, 150, 110), (150, 195, 115), (234, 223, 155), (201, 151, 91), (244, 241, 236))
PALE_TO_BLUE = ((253, 246, 216), (159, 211, 180), (63, 160, 184), (43, 90, 160), (27, 31, 82))
BLUE_TO_RED = ((43, 90, 160), (156, 195, 224), (247, 247, 245), (240, 172, 136), (178, 41, 58))
VOID = (205, 208, 212)
_EXAGGERATION = 2.0
# The longest side of a map.
PIXELS = 760


def tinted(values: np.ndarray, tints: Sequence[Sequence[int]], low: float, high: float) -> np.ndarray:
    stops = np.linspace(low, max(high, low + 1e-9), len(tints))
    return np.stack([np.interp(values, stops, channel) for channel in zip(*tints)], axis=-1)


def relief(heights: np.ndarray, cell_size: float, limits: tuple[float, float] | None = None) -> np.ndarray:
    """Tinted by height and lit from the north-west. Row 0 is north, and `cell_size` is in units of height."""
    valid = heights[np.isfinite(heights)]
    down, across = (
        np.nan_to_num(part[1:-1, 1:-1]) for part in np.gradient(np.pad(heights, 1, "edge"), cell_size / _EXAGGERATION)
    )
    light = np.clip((across / 2 + down / 2 + 0.707) / np.sqrt(1 + across**2 + down**2), 0, 1)
    low, high = limits or ((valid.min(), valid.max()) if valid.size else (0, 1))
    return np.asarray(tinted(heights, LAND, low, high) * (0.2 + light[..., None]))


def png(colours: np.ndarray) -> bytes:
    """From (rows, cols, 3) values of 0 to 255, with NaN for void."""
    pixels = np.where(np.isnan(colours), VOID, colours).clip(0, 255).astype(np.uint8)
    path = f"/vsimem/demsmith-{os.urandom(6).hex()}.png"
    with reported("A picture for the report cannot be made", "Check that GDAL has its PNG driver."):
        gdal.GetDriverByName("PNG").CreateCopy(path, gdal_array.OpenArray(np.moveaxis(pixels, 2, 0).copy()))
        stream = gdal.VSIFOpenL(path, "rb")
        data = gdal.VSIFReadL(1, gdal.VSIStatL(path).size, stream)
        gdal.VSIFCloseL(stream)
        gdal.Unlink(path)
    return bytes(data)


def enlarged_png(colours: np.ndarray) -> bytes:
    factor = max(PIXELS // max(colours.shape[:2]), 1)
    return png(colours.repeat(factor, axis=0).repeat(factor, axis=1))


class Thumbnail:
    """Every nth cell of a raster, collected as its tiles go by. `grid` is that of the `values`."""

    def __init__(self, grid: Grid) -> None:
        self._step = step = math.ceil(max(grid.cols, grid.rows) / PIXELS)
        self.grid = Grid(
            *(
                Axis(axis.edge(0) - (step - 1) / 2 * axis.step, 0, step * axis.step, math.ceil(axis.cells / step))
                for axis in (grid.x, grid.y)
            )
        )
        self.values = np.full((self.grid.rows, self.grid.cols), np.nan)

    def add(self, tile: Tile, cells: np.ndarray) -> None:
        step = self._step
        part = cells.reshape(tile.rows, tile.cols)[-tile.row % step :: step, -tile.col % step :: step]
        self.values[self.pixels_of(tile)] = part

    def pixels_of(self, tile: Tile) -> tuple[slice, slice]:
        rows, cols = (slice(-(-span.start // self._step), -(-span.stop // self._step)) for span in tile.slices)
        return rows, cols
