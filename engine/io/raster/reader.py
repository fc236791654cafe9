"""Opening the rasters that users hand in."""

from __future__ import annotations

import os
import threading
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal

from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile
from ...runtime.errors import DemsmithError
from ...runtime.gdal_errors import quietly, reported

_UNITS = {
    "m": 1.0,
    "metre": 1.0,
    "meter": 1.0,
    "ft": 0.3048,
    "foot": 0.3048,
    "feet": 0.3048,
    "us survey foot": 1200 / 3937,
    "us-ft": 1200 / 3937,
    "ftus": 1200 / 3937,
}


def open_raster(path: str, parameter: str) -> Any:
    dataset = None
    with quietly() as failures:
        dataset = gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    if dataset is None and not os.path.exists(path):
        raise DemsmithError(f"{parameter} {path} does not exist. Check the path.")
    if dataset is None or dataset.RasterCount == 0:
        reason = failures[0].rstrip(".") if failures else "it has no bands of its own"
        raise DemsmithError(
            f"{parameter} {path} cannot be read as a raster ({reason}). Give a raster such as a GeoTIFF."
        )
    return dataset


def crs_of_raster(dataset: Any, band: int = 1) -> Crs:
    unit = dataset.GetRasterBand(band).GetUnitType().strip().lower()
    return Crs.of(dataset.GetSpatialRef(), _UNITS.get(unit) or _UNITS.get(unit.rstrip("s")))


def grid_of_raster(dataset: Any, parameter: str) -> Grid:
    transform = dataset.GetGeoTransform(can_return_null=True)
    if transform is None or transform[2] or transform[4]:
        fault = "has no georeferencing" if transform is None else "is rotated"
        raise DemsmithError(
            f"{parameter} {dataset.GetDescription()} {fault}. Give a georeferenced raster whose rows run west to east."
        )
    return Grid.of_raster(transform, dataset.RasterXSize, dataset.RasterYSize)


class Dem:
    """One band of a raster, read window by window as heights. Threads may share it; they read in turn."""

    def __init__(self, path: str, parameter: str = "DEM", band: int = 1) -> None:
        self.path, self.parameter = path, parameter
        self.dataset = open_raster(path, parameter)
        if not 1 <= band <= self.dataset.RasterCount:
            raise DemsmithError(
                f"BAND is {band}, but {path} has bands 1 to {self.dataset.RasterCount}. Choose one of those."
            )
        self.band = self.dataset.GetRasterBand(band)
        if gdal.DataTypeIsComplex(self.band.DataType):
            raise DemsmithError(f"{parameter} {path} holds complex numbers. Give a raster of heights.")
        self.crs = crs_of_raster(self.dataset, band)
        self.whole = Tile(0, 0, self.dataset.RasterXSize, self.dataset.RasterYSize)
        self.scale, self.offset = self.band.GetScale() or 1.0, self.band.GetOffset() or 0.0
        self._lock = threading.Lock()

    @cached_property
    def grid(self) -> Grid:
        """Refuses a raster that is rotated or has no georeferencing."""
        return grid_of_raster(self.dataset, self.parameter)

    def stored(self, window: Tile) -> tuple[np.ndarray, np.ndarray]:
        """The values of a window within the raster as they are stored, and which of them are void."""
        with self._lock, reported(f"{self.parameter} {self.path} cannot be read", "Copy or export it again."):
            values = self.band.ReadAsArray(*window)
            flags, no_data = self.band.GetMaskFlags(), self.band.GetNoDataValue()
            masked = not flags & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
            void = self.band.GetMaskBand().ReadAsArray(*window) == 0 if masked else np.zeros(values.shape, bool)
        if values.dtype.kind == "f":
            void |= ~np.isfinite(values)
            # Writers round the lowest Float32, the commonest no-data value, in different ways.
            if no_data is not None and abs(no_data) > 3.4e38:
                void |= np.abs(values) > 3.4e38
            elif no_data is not None:
                void |= values == values.dtype.type(no_data)
        elif no_data is not None:
            void |= values == no_data
        return values, void

    def read(self, window: Tile) -> np.ndarray:
        """Float64 heights with scale and offset applied, and NaN for voids and beyond the raster's edges."""
        heights, inside = np.full((window.rows, window.cols), np.nan), window.clipped(self.whole)
        if inside.cols and inside.rows:
            values, void = self.stored(inside)
            np.copyto(heights[inside.within(window)], values, where=~void)
            if self.scale != 1 or self.offset != 0:
                heights = heights * self.scale + self.offset
        return heights
