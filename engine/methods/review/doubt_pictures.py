"""The lowest points around a doubt, for its picture and its section in a report."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.ground.cell_map import EMPTY, GROUND
from ....kernels.ground.objects import MappedCells
from ...geometry.grid import Axis, Grid, Tile
from ...geometry.polygons import Polygon
from ...rasters.filling import filled_roughly
from ...rasters.morphology import dilated
from ..ground.scale import CellScale

# So many of the worst doubts get a picture, of up to so many cells a side, with at least so many around the doubt.
MOST_PICTURED, _PIXELS, _MARGIN = 40, 160, 15


class Picture(NamedTuple):
    """The lowest points around a doubt: their `heights` on a `grid` whose rows run northward.

    `ground` is 1 where they were taken for ground, 0 where not, and −1 in a cell without a point.
    """

    grid: Grid
    heights: np.ndarray
    ground: np.ndarray

    @classmethod
    def of(cls, polygon: Polygon, cells: MappedCells, window: Tile, scale: CellScale) -> Picture:
        under = scale.squares.cells_under(polygon.bounds)
        tile = under.grown(max(_MARGIN, max(under.cols, under.rows) // 3)).clipped(window)
        step = max(tile.cols, tile.rows) // _PIXELS + 1
        kinds, heights = (plane[tile.within(window)][::step, ::step] for plane in (cells.kinds, cells.heights))
        x, y = (
            Axis((first + (1 - step) / 2) * scale.side, 0, step * scale.side, count)
            for first, count in zip((tile.col, tile.row), kinds.shape[::-1])
        )
        return cls(Grid(x, y), heights / scale.z_metres, np.where(kinds == EMPTY, -1, kinds == GROUND).astype(np.int8))

    def surface(self) -> np.ndarray:
        """The heights, with NaN where there is no point near."""
        known = self.ground >= 0
        return np.where(dilated(known, 1), filled_roughly(self.heights, known), np.nan)
