"""Filling the voids of a DEM by curvature interpolation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.grid import Tile
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.fillgaps import FillGapsJob
from ...methods.curvature.from_dem import filled_tiles
from ...methods.curvature.known_cells import PIECE
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging


def run(job: FillGapsJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target, dem = RasterTarget.claim(staging, job.output, "OUTPUT"), Dem(job.dem, stage=stage)
    if dem.dataset.RasterCount > 1:
        stage.warn(f"{dem.path} has {dem.dataset.RasterCount} bands. The output is the first, filled.")
    dtype = dem.stored(Tile(0, 0, 1, 1))[0].dtype
    no_data = dem.band.GetNoDataValue()
    if no_data is None or (dtype.kind != "f" and not np.iinfo(dtype).min <= no_data <= np.iinfo(dtype).max):
        no_data = np.nan if dtype.kind == "f" else None
    # A DEM of integers that has a mask in place of a no-data value needs one for the voids that stay.
    stand_in = 0.0 if dtype.kind == "f" else float(np.iinfo(dtype).min if dtype.kind == "i" else np.iinfo(dtype).max)
    steps = stage.steps(outline=5, fill=95)
    filled, labels = 0, None
    if job.holes_only:
        from ...rasters.void_labels import (  # with scipy.ndimage, which a plain run need not wait for
            OUTSIDE,
            VoidLabels,
        )

        labels = VoidLabels(lambda tile: dem.stored(tile)[1], dem.whole, PIECE, steps["outline"])
    tiles = filled_tiles(dem, job.max_gap, job.tension, Memory.of(job, staging), job.threads, steps["fill"])
    with RasterWriter(
        target, dem.grid, dem.crs, job.threads, dtype=dtype.type, no_data=stand_in if no_data is None else no_data
    ) as writer:
        band = writer.dataset.GetRasterBand(1)
        if dem.scale != 1 or dem.offset != 0:
            band.SetScale(dem.scale)
            band.SetOffset(dem.offset)
        for tile, heights in tiles:
            if labels:
                heights = np.where(labels.numbers(tile) == OUTSIDE, np.nan, heights)
            stored, void = dem.stored(tile)
            values = (heights - dem.offset) / dem.scale
            if dtype.kind != "f":
                values = _whole_numbers(values, dtype, band.GetNoDataValue())
            writer.write(tile, np.where(void, values, stored))
            filled += np.count_nonzero(void & ~np.isnan(heights))
        if no_data is None and not writer.void_cells:
            band.DeleteNoDataValue()
    stage.info(f"Filled {filled:,} cells; {writer.void_cells:,} are still void.")
    return {"OUTPUT": job.output}


def _whole_numbers(values: np.ndarray, dtype: np.dtype, no_data: float) -> np.ndarray:
    limits = np.iinfo(dtype)
    values = np.clip(np.rint(values), limits.min, limits.max)
    return np.where(values == no_data, no_data + (1 if no_data < limits.max else -1), values)
