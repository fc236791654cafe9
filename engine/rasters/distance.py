"""Which cells lie within some distance of others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...kernels.rasters.distance import sweep_reach
from ..geometry.grid import Tile
from ..runtime.feedback import Stage
from ..runtime.memory import Memory
from .scratch_raster import ScratchRaster

_CELLS_PER_BAND = 250_000


def _spans(reach: float, cell: tuple[float, float], rows: int, cols: int) -> np.ndarray:
    """For a known cell so many rows away, how many columns it reaches to either side; −1 for none."""
    left = (reach * (1 + 1e-9)) ** 2 - (np.arange(rows) * cell[1]) ** 2
    return np.r_[np.where(left >= 0, np.minimum(np.sqrt(np.abs(left)) / cell[0], cols), -1), -1].astype(np.int32)


def within_reach(
    known: Callable[[Tile], np.ndarray],
    area: Tile,
    cell: tuple[float, float],
    reach: float,
    memory: Memory,
    stage: Stage,
) -> ScratchRaster:
    """Which cells have a known one within `reach`, centre to centre, for cells of this width and height.

    One sweep down and one up, in bands of rows, so the time does not depend on the reach. A distance transform
    would need each tile with all that lies within reach of it, or the whole grid in memory.
    """
    near = ScratchRaster.blank(area, np.bool_, memory, area.cols * area.rows <= memory.spare // 8)
    rows = max(_CELLS_PER_BAND // area.cols, 1)
    bands = [Tile(area.col, row, area.cols, rows).clipped(area) for row in range(area.row, area.row + area.rows, rows)]
    spans = _spans(reach, cell, area.rows, area.cols)
    for sweep, way in enumerate((1, -1)):
        rows_since, done = np.full(area.cols, area.rows, np.int32), 0
        for band in bands[::way]:
            reached = np.empty((band.rows, band.cols), bool)
            sweep_reach(np.ascontiguousarray(known(band)), way, spans, rows_since, reached)
            near.add(band, reached)
            done += band.rows
            stage.reach((sweep + done / area.rows) / 2)
    return near


def near_data(
    heights: ScratchRaster, cell: tuple[float, float], reach: float, memory: Memory, stage: Stage
) -> ScratchRaster:
    return within_reach(lambda band: ~np.isnan(heights.read(band)), heights.area, cell, reach, memory, stage)


def grown(cells: np.ndarray, reach: float, cell: tuple[float, float] = (1, 1)) -> np.ndarray:
    """For an array in memory, of cells with this width and height."""
    if cells.all() or not cells.any():
        return cells
    cells, spans = np.ascontiguousarray(cells), _spans(reach, cell, *cells.shape)
    down, up = np.empty_like(cells), np.empty_like(cells)
    for way, reached in ((1, down), (-1, up)):
        sweep_reach(cells, way, spans, np.full(cells.shape[1], len(cells), np.int32), reached)
    return np.asarray(down | up)
