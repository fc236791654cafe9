"""From a survey's points to the cells of curvature interpolation, and from a fitted surface to heights."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..kernels.curvature import within_reach
from .cell_samples import PIECE, Samples, Trend, write_means
from .curvature import Cell
from .feedback import Stage
from .lattice import Grid, Tile, split
from .memory import Memory, Sheet
from .sampling import sample_points
from .store import PointStore
from .threads import in_order

# How far beyond the output, in point spacings, the points still count.
_MARGIN_SPACINGS = 24
_POINTS_PER_PIECE = 300_000

Adjust = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class PointCells:
    """`area` is the cells that are solved for: those of the grid, and those around it that hold points."""

    grid: Grid
    area: Tile
    trend: Trend
    cell: Cell
    spacing: float

    @classmethod
    def of(cls, store: PointStore, spacing: float, grid: Grid, z_scale: float, threads: int) -> PointCells:
        width, height = abs(grid.x.step), abs(grid.y.step)
        in_cells = spacing / math.sqrt(width * height)
        around = grid.whole.grown(math.ceil(_MARGIN_SPACINGS * max(in_cells, 1)))
        x, y, z = sample_points(store, 5000, threads).T[:3]
        trend = Trend.through(grid.x.places_of(x), grid.y.places_of(y), z)
        area = grid.whole.union(grid.cells_under(store.bounds).clipped(around))
        return cls(grid, area, trend, Cell(width / z_scale, height / z_scale), in_cells)

    def samples(
        self, store: PointStore, memory: Memory, threads: int, stage: Stage,
        adjust: Adjust = lambda points: points, area: Tile | None = None,
    ) -> Samples | None:  # fmt: skip
        """The mean of each cell's points above the trend, after `adjust`. None if there are no points."""
        grid, samples = self.grid, Samples.blank(area or self.area, self.cell, self.spacing, memory)

        def fill(piece: Tile) -> int:
            x, y, z = adjust(store.gather(grid.bounds(piece).grown(0.01 * grid.cell_size))).T[:3]
            cols, rows = (
                np.clip(axis.places_of(values), cells := axis.cells_of(values), cells + 0.999999)
                for axis, values in ((grid.x, x), (grid.y, y))
            )
            write_means(samples, piece, cols - piece.col, rows - piece.row, z - self.trend.at(cols, rows))
            return len(z)

        side = min(max(round(math.sqrt(_POINTS_PER_PIECE) * self.spacing), 1), PIECE)
        pieces, total = list(split(samples.heights.area, side)), 0
        for done, count in enumerate(in_order(fill, pieces, threads), 1):
            total += count
            stage.reach(done / len(pieces))
        return samples if total else None


def near_data(heights: Sheet, tile: Tile, width: float, height: float, reach: float) -> np.ndarray:
    """Which cells of a tile have a known cell within `reach`, for cells of this size."""
    around = tile.grown(math.ceil(reach / min(width, height))).clipped(heights.area)
    return _grown(~np.isnan(heights.read(around)), width, height, reach)[tile.within(around)]


def in_gaps(heights: Sheet, tile: Tile, width: float, height: float, radius: float, rim: float) -> np.ndarray:
    """Which cells of a tile lie in a circle of `radius` that has no known cell, and not within `rim` of one."""
    around = tile.grown(2 * math.ceil(radius / min(width, height))).clipped(heights.area)
    known = ~np.isnan(heights.read(around))
    circles = _grown(~_grown(known, width, height, radius), width, height, radius)
    return np.asarray(circles & ~_grown(known, width, height, rim))[tile.within(around)]


def _grown(cells: np.ndarray, width: float, height: float, reach: float) -> np.ndarray:
    near = np.empty(cells.shape, bool)
    within_reach(cells, float(width), float(height), float(reach), np.empty(cells.shape, np.int32), near)
    return near


def side_for_reach(reach: float | None, cell_size: float) -> int:
    """A tile side at which looking `reach` beyond each tile does not multiply the work."""
    return PIECE * min(max(math.ceil((reach or 0) / cell_size / PIECE), 1), 8)
