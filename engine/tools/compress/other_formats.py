"""The size of cells in the formats that .demz is compared with."""

from __future__ import annotations

import gzip
import os

import numpy as np
from osgeo import gdal, gdal_array

from ...runtime.gdal_errors import quietly

_LEVELS = {"DEFLATE": ["ZLEVEL=9"], "ZSTD": ["ZSTD_LEVEL=19"], "LZMA": []}


def gzip_size(cells: np.ndarray) -> int:
    return len(gzip.compress(cells.tobytes(), 9))


def geotiff_size(cells: np.ndarray, no_data: float | None, *options: str) -> int | None:
    """In one strip, which compresses best. None if this GDAL cannot write it."""
    path, size = f"/vsimem/demsmith-{os.urandom(6).hex()}.tif", None
    driver = gdal.GetDriverByName("GTiff")
    if options[0].partition("=")[2] not in driver.GetMetadataItem("DMD_CREATIONOPTIONLIST"):
        return None
    with quietly() as failures:
        source = gdal_array.OpenArray(np.array(cells))
        if source and no_data is not None:
            source.GetRasterBand(1).SetNoDataValue(no_data)
        if source and driver.CreateCopy(path, source, options=[*options, f"BLOCKYSIZE={len(cells)}"]):
            size = int(gdal.VSIStatL(path).size)
    with quietly():
        gdal.Unlink(path)
    return None if failures else size


def geotiff_settings(dtype: np.dtype) -> dict[str, list[str]]:
    """The lossless settings worth trying, by name."""
    settings = {
        f"{codec}, predictor {predictor}": [f"COMPRESS={codec}", f"PREDICTOR={predictor}", *level]
        for codec, level in _LEVELS.items()
        for predictor in (1, 2, 3)[: 2 + (dtype.kind == "f")]
    }
    return {**settings, "LERC_ZSTD": lerc_settings(0)}


def lerc_settings(max_error: float) -> list[str]:
    return ["COMPRESS=LERC_ZSTD", f"MAX_Z_ERROR={max_error!r}"]
