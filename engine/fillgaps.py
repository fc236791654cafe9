"""Filling the voids of a DEM by curvature interpolation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .cell_samples import PIECE, Samples, Trend
from .curvature import Cell
from .errors import DemsmithError
from .feedback import Stage
from .io.raster_reader import Dem
from .io.raster_writer import RasterTarget, RasterWriter
from .jobs.fillgaps import FillGapsJob
from .lattice import Tile, split
from .memory import Memory
from .point_surface import near_data, side_for_reach
from .slope_map import cell_sizes
from .staging import Staging
from .surface_fit import Goal, fit_surface
from .threads import in_order

# The misfit at the rims of the voids is lost in an RMS over all cells, so the rounds are counted instead.
_ROUNDS = 3
_ACCURACY_OF_RELIEF = 2e-5


def run(job: FillGapsJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target, dem = RasterTarget.claim(staging, job.output, "OUTPUT"), Dem(job.dem)
    if dem.dataset.RasterCount > 1:
        stage.warn(f"{dem.path} has {dem.dataset.RasterCount} bands. The output is the first, filled.")
    dtype = dem.stored(Tile(0, 0, 1, 1))[0].dtype
    no_data = dem.band.GetNoDataValue()
    if no_data is None or (dtype.kind != "f" and not np.iinfo(dtype).min <= no_data <= np.iinfo(dtype).max):
        no_data = np.nan if dtype.kind == "f" else None
    # A DEM of integers that has a mask in place of a no-data value needs one for the voids that stay.
    stand_in = 0.0 if dtype.kind == "f" else float(np.iinfo(dtype).min if dtype.kind == "i" else np.iinfo(dtype).max)
    filled = 0
    with RasterWriter(
        target, dem.grid, dem.crs, job.threads, dtype=dtype.type, no_data=stand_in if no_data is None else no_data
    ) as writer:
        band = writer.dataset.GetRasterBand(1)
        if dem.scale != 1 or dem.offset != 0:
            band.SetScale(dem.scale)
            band.SetOffset(dem.offset)
        for tile, heights in filled_tiles(dem, job.max_gap, Memory.of(job, staging), job.threads, stage):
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


def filled_tiles(
    dem: Dem, max_gap: float | None, memory: Memory, threads: int, stage: Stage
) -> Iterator[tuple[Tile, np.ndarray]]:
    """Heights for the voids, with NaN beyond `max_gap`. At the valid cells they are only close to the DEM's."""
    grid, pieces = dem.grid, list(split(dem.whole, PIECE))
    cols, rows, heights, valid = _thinned(dem, pieces, stage.part(0, 0.1))
    if not valid:
        raise DemsmithError(f"DEM {dem.path} has no cell with a value. Give one that holds heights.")
    if valid == grid.cells:
        yield from ((piece, dem.read(piece)) for piece in pieces)
        return
    trend = Trend.through(cols, rows, heights)
    cell = Cell(*(float(sizes[0]) for sizes in cell_sizes(grid, dem.crs, Tile(0, grid.rows // 2, 1, 1))))
    samples = Samples.blank(dem.whole, cell, 1.0, memory)
    for done, piece in enumerate(pieces, 1):
        samples.heights.write(piece, dem.read(piece) - trend.over(piece))
        stage.reach(0.1 + 0.05 * done / len(pieces))
    accuracy = _ACCURACY_OF_RELIEF * float(np.ptp(heights - trend.at(cols, rows)))
    surface = fit_surface(samples, Goal(0.0, _ROUNDS, accuracy), memory, threads, stage.part(0.15, 0.9)).surface
    width, height = (size * dem.crs.z_scale for size in cell)

    def finished(tile: Tile) -> tuple[Tile, np.ndarray]:
        values = surface.read(tile) + trend.over(tile)
        if max_gap is not None:
            values[~near_data(samples.heights, tile, width, height, max_gap)] = np.nan
        return tile, values

    side = side_for_reach(max_gap, min(width, height))
    for done, result in enumerate(in_order(finished, grid.tiles(side), threads), 1):
        yield result
        stage.reach(0.9 + 0.1 * done / grid.tile_count(side))


def _thinned(dem: Dem, pieces: list[Tile], stage: Stage) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Column, row and height of an even share of the valid cells, and how many there are in all."""
    parts, valid, stride = [], 0, max(dem.grid.cells // 100_000, 1) | 1
    for done, piece in enumerate(pieces, 1):
        heights = dem.read(piece)
        cells = np.flatnonzero(~np.isnan(heights))
        rows, cols = np.divmod(cells[::stride], piece.cols)
        parts.append((piece.col + 0.5 + cols, piece.row + 0.5 + rows, heights[rows, cols]))
        valid += len(cells)
        stage.reach(done / len(pieces))
    cols, rows, heights = np.hstack(parts)
    return cols, rows, heights, valid
