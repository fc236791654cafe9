"""Opening the rasters that users hand in."""

from __future__ import annotations

import os
from typing import Any

from osgeo import gdal

from ..crs import Crs
from ..errors import DemsmithError
from ..lattice import Grid
from .gdal_errors import quietly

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
