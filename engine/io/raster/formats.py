"""The raster formats that outputs can have, and what each would do to a DEM."""

from __future__ import annotations

import os

import numpy as np
from osgeo import gdal, osr

from ...geometry.crs import Crs
from ...geometry.heights import unit_factor
from ...geometry.units import same_unit, unit_of
from ...runtime.gdal_errors import quietly
from ...runtime.threads import thread_count
from .reader import crs_of_raster

# Where several drivers claim an extension, the one that users mean by it.
_DRIVERS = {"tif": "GTiff", "tiff": "GTiff", "": "GTiff", "img": "HFA", "nc": "netCDF", "asc": "AAIGrid", "grd": "GSBG"}
# These would refer to the temporary GeoTIFF, or squeeze heights into the range of a picture.
_UNFIT_DRIVERS = ("VRT", "PNG", "JPEG", "GIF", "BMP", "WEBP", "PDF", "MBTiles", "KMLSUPEROVERLAY", "XPM", "PNM")
_COPY_OPTIONS = {
    "AAIGrid": ["SIGNIFICANT_DIGITS=9"],
    "XYZ": ["SIGNIFICANT_DIGITS=15"],
    "COG": ["COMPRESS=DEFLATE", "LEVEL=1", "PREDICTOR=YES", "BIGTIFF=IF_SAFER"],
}
_TRIAL_GRID, _TRIAL_VOID = (500_000.5, 0.5, 0.0, 5_400_010.5, 0.0, -0.5), -9999.0


def driver_for(extension: str) -> str | None:
    if extension in _DRIVERS:
        return _DRIVERS[extension] if gdal.GetDriverByName(_DRIVERS[extension]) else None
    for number in range(gdal.GetDriverCount()):
        driver = gdal.GetDriver(number)
        facts = driver.GetMetadata() or {}
        writes = "DCAP_RASTER" in facts and ("DCAP_CREATE" in facts or "DCAP_CREATECOPY" in facts)
        if writes and driver.ShortName not in _UNFIT_DRIVERS and extension in facts.get("DMD_EXTENSIONS", "").split():
            return str(driver.ShortName)
    return None


def copy_as(driver: str, source: gdal.Dataset, path: str, threads: int) -> None:
    options = _COPY_OPTIONS.get(driver, [])
    if driver == "COG":  # its own cubic overviews would ring at walls
        resampling = "NEAREST" if source.GetRasterBand(1).GetColorTable() else "AVERAGE"
        options = [*options, f"RESAMPLING={resampling}", f"NUM_THREADS={thread_count(threads)}"]
    gdal.GetDriverByName(driver).CreateCopy(path, source, options=options)


def keeps_units(path: str, crs: Crs) -> bool:
    """Whether the file's z is read back as `crs` has it. A unit that the format has dropped is given to it again."""

    def is_read_back() -> bool:
        dataset = gdal.Open(path)
        return bool(dataset and dataset.RasterCount) and same_unit(unit_factor(crs_of_raster(dataset), crs), 1)

    with quietly():
        if is_read_back():
            return True
        # Some formats have a place for it, and for the others GDAL keeps it in the .aux.xml file.
        dataset = gdal.Open(path, gdal.GA_Update if path.lower().endswith(".nc") else gdal.GA_ReadOnly)
        if dataset and dataset.RasterCount:
            dataset.GetRasterBand(1).SetUnitType(unit_of(crs.z_unit).name)
        del dataset
        return is_read_back()
    return False


def faults_of(driver: str, folder: str, extension: str) -> list[str]:
    """What becomes of a small DEM that is written to this empty folder and read back."""
    heights = (np.arange(17 * 17).reshape(17, 17) * 3.217 - 20).astype(np.float32)
    heights[8, 8] = _TRIAL_VOID
    known, path = heights != _TRIAL_VOID, os.path.join(folder, f"trial.{extension}")
    with quietly():
        reference, source = osr.SpatialReference(), gdal.GetDriverByName("MEM").Create("", 17, 17, 1, gdal.GDT_Float32)
        reference.ImportFromEPSG(32632)
        source.SetSpatialRef(reference)
        source.SetGeoTransform(_TRIAL_GRID)
        source.GetRasterBand(1).SetNoDataValue(_TRIAL_VOID)
        source.GetRasterBand(1).WriteArray(heights)
        copy_as(driver, source, path, 1)
        copy = gdal.Open(path)
        band = copy.GetRasterBand(1) if copy and copy.RasterCount else None
        stored = band.ReadAsArray() if band else None
        if band is None or stored is None:
            return ["cannot hold every grid"]
        values, valid = (
            stored * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0),
            band.GetMaskBand().ReadAsArray() > 0,
        )
        same_size = stored.shape == heights.shape
        faults = {
            "changes the heights": np.abs(heights[known, None] - np.nan_to_num(values.ravel())).min(axis=1).max()
            > 1e-3,
            "moves the cells": not (same_size and np.allclose(copy.GetGeoTransform(), _TRIAL_GRID, 0, 1e-3)),
            "does not mark voids": (valid & np.isfinite(values)).all(),
        }
        return [fault for fault, found in faults.items() if found]
    return ["cannot hold every grid"]
