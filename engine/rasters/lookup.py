"""Reading a raster at places that are not its own cells."""

from __future__ import annotations

import math

import numpy as np
from osgeo import gdal

from ...kernels.rasters.bilinear import blend
from ..geometry.crs import Crs
from ..geometry.grid import BLOCK, Tile
from ..geometry.heights import datum_name, datums_differ, unit_factor
from ..io.raster.reader import Dem
from ..io.raster.writer import RasterTarget, RasterWriter
from ..runtime.feedback import Stage
from ..runtime.gdal_errors import reported
from ..runtime.staging import Staging

_LARGEST_WINDOW = 2048


def interpolated(cells: np.ndarray, window: Tile, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Bilinear between the centres that have a value, and NaN in a void cell.

    Places are in cells from the grid's corner. `cells` are those of `window`, which surrounds every place.
    """
    values = np.empty(len(cols))
    blend(np.ascontiguousarray(cells, float), cols - 0.5, rows - 0.5, window.col, window.row, values)
    return values


def values_at(raster: Dem, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`interpolated` at places anywhere on the map. NaN outside the raster."""
    grid, values = raster.grid, np.full(len(x), np.nan)
    cols, rows = grid.x.places_of(x), grid.y.places_of(y)
    waiting = [
        np.flatnonzero((cols >= -1e-6) & (cols <= grid.cols + 1e-6) & (rows >= -1e-6) & (rows <= grid.rows + 1e-6))
    ]
    while waiting:
        places = waiting.pop()
        if not len(places):
            continue
        across, down = np.clip(cols[places], 0.5, grid.cols - 0.5), np.clip(rows[places], 0.5, grid.rows - 0.5)
        col, row = math.floor(across.min()) - 1, math.floor(down.min()) - 1
        window = Tile(col, row, math.floor(across.max()) + 3 - col, math.floor(down.max()) + 3 - row)
        if window.cols * window.rows > _LARGEST_WINDOW**2:
            first = across < col + window.cols / 2 if window.cols > window.rows else down < row + window.rows / 2
            waiting += [places[first], places[~first]]
            continue
        values[places] = interpolated(raster.read(window), window, across, down)
    return values


def in_crs(raster: Dem, crs: Crs, staging: Staging, stage: Stage) -> Dem:
    """The raster itself, or a view of it that GDAL reprojects as it is read. Its values are not converted."""
    if raster.crs.same_map(crs):
        return raster
    stage.info(f"{raster.parameter} is in {raster.crs.name}, and is reprojected to {crs.name} for this job.")
    path = staging.scratch_path("reprojected.vrt")
    if raster.has_voids_unknown_to_gdal():  # which the warper would blend into their neighbours
        raster = _with_plain_voids(raster, staging, stage)
    with reported(f"{raster.parameter} {raster.path} cannot be reprojected to {crs.name}", "Reproject it first."):
        view = gdal.Warp(
            path, raster.dataset, format="VRT", srcSRS=raster.crs.horizontal().ExportToWkt(),
            dstSRS=crs.horizontal().ExportToWkt(), resampleAlg="bilinear", errorThreshold=0.01,
            outputType=gdal.GDT_Float64, dstNodata=math.nan,
        )  # fmt: skip
        del view
    warped = Dem(path, raster.parameter)
    warped.scale, warped.offset = raster.scale, raster.offset
    return warped


def _with_plain_voids(raster: Dem, staging: Staging, stage: Stage) -> Dem:
    target = RasterTarget.scratch(staging, "voids")
    with RasterWriter(target, raster.grid, raster.crs, 1, dtype=np.float64, no_data=math.nan) as writer:
        for tile in raster.grid.tiles(BLOCK):
            writer.write(tile, raster.read(tile))
            stage.check_cancelled()
    copy = Dem(target.path, raster.parameter)
    copy.crs = raster.crs
    return copy


def height_factor(given: Crs, wanted: Crs, whose: str, stage: Stage) -> float:
    """What turns the z of `whose` into the wanted unit and direction. On one map, an unstated unit is the other's.

    Where that could be wrong, `with_units_settled` comes first.
    """
    both_stated = given.stated_z_unit and wanted.stated_z_unit
    factor = unit_factor(given, wanted) if both_stated or not given.same_map(wanted) else 1.0
    if abs(factor - 1) > 1e-5:
        stage.info(f"The {whose}'s {given.z_in_words} are multiplied by {factor:.6g} to give {wanted.z_in_words}.")
    else:
        factor = 1.0
    if datums_differ(given, wanted):
        stage.warn(
            f"The heights are in different systems ({wanted.name}; {given.name}): their vertical datums are "
            f"{datum_name(wanted)} and, for the {whose}, {datum_name(given)}. No shift is made between them, so it is "
            "part of every difference. Bring both to one vertical datum first; for points, TARGET_CRS does that."
        )
    elif given.has_ellipsoidal_heights != wanted.has_ellipsoidal_heights:
        stage.info("One input has heights above the ellipsoid. The other does not say, and is taken to have them too.")
    return factor
