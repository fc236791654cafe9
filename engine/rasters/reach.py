"""Which cells lie within some distance of others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..geometry.grid import Tile
from ..runtime.feedback import Stage
from ..runtime.memory import Memory
from .sheet import Sheet

_CELLS_PER_BAND = 250_000
_NEVER = 1 << 29


def within_reach(
    known: Callable[[Tile], np.ndarray],
    area: Tile,
    cell: tuple[float, float],
    reach: float,
    memory: Memory,
    stage: Stage,
) -> Sheet:
    """Which cells have a known one within `reach`, centre to centre, for cells of this width and height.

    One sweep down and one up, in bands of rows, so the time does not depend on the reach. A distance transform
    would need each tile with all that lies within reach of it, or the whole grid in memory.
    """
    near = Sheet.blank(area, np.bool_, memory, area.cols * area.rows <= memory.spare // 8)
    rows = max(_CELLS_PER_BAND // area.cols, 1)
    bands = [Tile(area.col, row, area.cols, rows).clipped(area) for row in range(area.row, area.row + area.rows, rows)]
    # For a known cell so many rows away, how many columns it reaches to either side; −1 for none.
    left = (reach * (1 + 1e-9)) ** 2 - (np.arange(area.rows) * cell[1]) ** 2
    spans = np.where(left >= 0, np.minimum(np.sqrt(np.abs(left)) / cell[0], area.cols), -1).astype(np.int32)
    spans, cols = np.r_[spans, np.int32(-1)], np.arange(area.cols, dtype=np.int32)
    for sweep, way in enumerate((1, -1)):
        last_known, done = np.full(area.cols, -_NEVER, np.int32), 0
        for band in bands[::way]:
            numbers = np.arange(done, done + band.rows, dtype=np.int32)[:, None]
            latest = np.maximum.accumulate(np.where(known(band)[::way], numbers, last_known), axis=0)
            span = spans[np.minimum(numbers - latest, area.rows)]
            from_west = np.maximum.accumulate(cols + span, axis=1) >= cols
            from_east = np.minimum.accumulate((cols - span)[:, ::-1], axis=1)[:, ::-1] <= cols
            near.add(band, (from_west | from_east)[::way])
            last_known, done = latest[-1], done + band.rows
            stage.reach((sweep + done / area.rows) / 2)
    return near


def near_data(heights: Sheet, cell: tuple[float, float], reach: float, memory: Memory, stage: Stage) -> Sheet:
    return within_reach(lambda band: ~np.isnan(heights.read(band)), heights.area, cell, reach, memory, stage)


def grown(cells: np.ndarray, reach: float) -> np.ndarray:
    """For an array in memory, with `reach` in cells."""
    if cells.all() or not cells.any():
        return cells
    from scipy import ndimage  # which a job without water need not wait for

    return np.asarray(ndimage.distance_transform_edt(~cells) <= reach * (1 + 1e-9))
