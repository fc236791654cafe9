"""What a raster needs before it is shown: its range, and pyramids. GDAL does this without saving statistics."""

from __future__ import annotations

import functools
import math
import os
import tempfile
from pathlib import Path

import numpy as np

from ....engine.io.voids import HUGE, SENTINELS
from ....engine.runtime.errors import DemsmithError
from ....engine.runtime.feedback import Feedback

LARGE_CELLS = 4_000_000
_SMALLEST_SIDE, _ROWS_AT_A_TIME, _COLS_AT_A_TIME = 256, 512, 8192
_METRES_IN_A_DEGREE = 111_320


def true_range(path: str) -> tuple[float, float]:
    """Of the first band. It is remembered, so an algorithm's thread can ask first and spare the desktop the wait."""
    facts = os.stat(path)
    return _range_of(path, facts.st_size, facts.st_mtime_ns)


@functools.lru_cache(maxsize=32)
def _range_of(path: str, *_state: int) -> tuple[float, float]:
    from osgeo import gdal

    from ....engine.runtime.gdal_errors import reported

    low, high = math.inf, -math.inf
    with reported(f"{path} cannot be read", "Check that the disk is connected."):
        dataset = gdal.Open(path)
        band = dataset.GetRasterBand(1)
        for row in range(0, band.YSize, _ROWS_AT_A_TIME):
            for col in range(0, band.XSize, _COLS_AT_A_TIME):
                window = col, row, min(_COLS_AT_A_TIME, band.XSize - col), min(_ROWS_AT_A_TIME, band.YSize - row)
                values = band.ReadAsArray(*window)[band.GetMaskBand().ReadAsArray(*window) > 0]
                values = values[(np.abs(values, dtype=float) < HUGE) & ~np.isin(values, SENTINELS)]
                if values.size:
                    low, high = min(low, float(values.min())), max(high, float(values.max()))
        ends = [end * (band.GetScale() or 1) + (band.GetOffset() or 0) for end in (low, high)]
    return (min(ends), max(ends)) if low <= high else (0.0, 1.0)


def heights_in_map_units(path: str) -> float:
    """Map units in a unit of height."""
    from osgeo import gdal

    from ....engine.geometry.crs import Crs
    from ....engine.geometry.units import metres_in
    from ....engine.runtime.gdal_errors import quietly

    with quietly():
        dataset = gdal.Open(path)
        crs = Crs.of(dataset.GetSpatialRef(), metres_in(dataset.GetRasterBand(1).GetUnitType()))
        return crs.z_unit / _METRES_IN_A_DEGREE if crs.in_degrees else crs.z_scale
    return 1.0


def add_pyramids(path: str, feedback: Feedback) -> None:
    """To a large raster that has none, in a file beside it. The raster is sound without them, so this never fails."""
    from osgeo import gdal

    from ....engine.runtime.gdal_errors import reported

    settings = {"COMPRESS_OVERVIEW": "DEFLATE", "ZLEVEL_OVERVIEW": "1", "BIGTIFF_OVERVIEW": "IF_SAFER"}
    for name, value in settings.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        with reported(f"The pyramids of {path} cannot be built", "It will draw more slowly."):
            dataset = gdal.Open(path)
            band = dataset.GetRasterBand(1)
            if band.XSize * band.YSize <= LARGE_CELLS or band.GetOverviewCount():
                return
            feedback.info("Building pyramids, so that it draws quickly.")
            levels = [2**level for level in range(1, 32) if max(band.XSize, band.YSize) >> level >= _SMALLEST_SIDE]
            with tempfile.TemporaryDirectory(".partial", ".demsmith-", Path(path).parent) as folder:
                view = gdal.Translate(os.path.join(folder, "view.vrt"), dataset, format="VRT")
                method = "NEAREST" if band.GetColorTable() else "AVERAGE"
                status = view.BuildOverviews(method, levels, lambda *_: int(not feedback.is_cancelled()))
                del view
                if not status:
                    os.replace(os.path.join(folder, "view.vrt.ovr"), f"{path}.ovr")
    except (DemsmithError, OSError) as error:
        if not feedback.is_cancelled():
            feedback.warn(str(error))
    finally:
        for name in settings:
            gdal.SetThreadLocalConfigOption(name, None)
