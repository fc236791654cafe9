"""From a survey's points to the cells of curvature interpolation, and from a fitted surface to heights."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...geometry.grid import Grid, Tile, split
from ...points.sampling import sample_points
from ...points.store import PointStore
from ...points.tiles import points_in
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from ..gridding import Gridding
from .known_cells import PIECE, KnownCells, Trend, write_means
from .window import CellSize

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
    cell: CellSize
    spacing: float

    @classmethod
    def of(cls, store: PointStore, spacing: float, grid: Grid, z_scale: float, threads: int) -> PointCells:
        width, height = abs(grid.x.step), abs(grid.y.step)
        in_cells = spacing / math.sqrt(width * height)
        around = grid.whole.grown(math.ceil(_MARGIN_SPACINGS * max(in_cells, 1)))
        x, y, z = sample_points(store, 5000, threads).T[:3]
        trend = Trend.through(grid.x.places_of(x), grid.y.places_of(y), z)
        area = grid.whole.union(grid.cells_under(store.bounds).clipped(around))
        return cls(grid, area, trend, CellSize(width / z_scale, height / z_scale), in_cells)

    def known_cells(
        self, store: PointStore, memory: Memory, threads: int, stage: Stage,
        adjust: Adjust = lambda points: points, area: Tile | None = None,
    ) -> KnownCells | None:  # fmt: skip
        """The mean of each cell's points above the trend, after `adjust`. None if there are no points."""
        grid, known_cells = self.grid, KnownCells.blank(area or self.area, self.cell, self.spacing, memory)

        def fill(piece: Tile) -> int:
            x, y, z = adjust(points_in(store, grid, piece).points).T[:3]
            cols, rows = grid.x.places_in_cells(x), grid.y.places_in_cells(y)
            write_means(known_cells, piece, cols - piece.col, rows - piece.row, z - self.trend.at(cols, rows))
            return len(z)

        side = min(max(round(math.sqrt(_POINTS_PER_PIECE) * self.spacing), 1), PIECE)
        total = sum(each_result(fill, list(split(known_cells.heights.area, side)), threads, stage))
        return known_cells if total else None


def known_cells_of(gridding: Gridding, cells: PointCells, memory: Memory, stage: Stage, adjust: Adjust) -> KnownCells:
    known_cells = cells.known_cells(gridding.survey.store, memory, gridding.job.threads, stage, adjust)
    if known_cells is None:
        raise DemsmithError("No point lies in or near the grid. Choose an EXTENT or a TEMPLATE that holds points.")
    return known_cells
