"""The points that make the surface: the highest of each cell, unless that is a stray, is fog or lies in a pit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....kernels.points.highest_points import highest_in_cells
from ....kernels.search.buckets import Box
from ...geometry.grid import Grid, Tile
from ...methods.ground.cells import Block
from ...methods.ground.high_noise import HighNoiseRule
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...points.tiles import Squares, box_around
from ...rasters.morphology import dilated, eroded
from .fog import Fog, FogFinder

# A pit is narrower than this many metres or point spacings, whichever is more, and deeper than this many metres.
_PIT_METRES, _PIT_SPACINGS, _PIT_DEPTH = 1.5, 4, 0.5
_WIDEST_RADIUS = 128


def highest_of(points: np.ndarray, grid: Grid, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the height of its highest point, or −∞, and the row of that point."""
    heights, which = np.full((tile.rows, tile.cols), -np.inf), np.zeros((tile.rows, tile.cols), np.int64)
    cols, rows = grid.cells_of(points[:, 0], points[:, 1])
    highest_in_cells(points, cols - tile.col, rows - tile.row, heights, which)
    return heights, which


class Pits(NamedTuple):
    """A pulse that slips into a crown leaves a pit. Closing the surface shows those, and keeps every summit.

    `radius` is in cells, and is 0 if a cell is wider than a pit.
    """

    radius: int
    depth: float

    @classmethod
    def of(cls, survey: Survey, grid: Grid) -> Pits:
        width = max(_PIT_METRES / survey.crs.map_unit, _PIT_SPACINGS * survey.spacing) / grid.cell_size
        radius = 0 if width < 1 else min(max(math.floor(width / 2), 1), _WIDEST_RADIUS)
        return cls(radius, _PIT_DEPTH / survey.crs.z_unit)

    def filled(self, heights: np.ndarray) -> np.ndarray:
        """Voids stay. Cells within twice the radius of the edge may be wrong."""
        known = np.isfinite(heights)
        # A void cell takes the highest in reach, so voids narrower than a pit do not keep one open.
        closed = eroded(dilated(np.where(known, heights, -np.inf), self.radius), self.radius)
        return np.where(known & (heights < closed - self.depth), closed, heights)


class TileTops(NamedTuple):
    """`pits` are the highest points of the other cells, raised to their pits' rims. `suspects` may hold fog."""

    tops: Batch | None
    pits: Batch | None
    strays: int
    in_fog: int
    suspects: set[Tile]


@dataclass(frozen=True)
class Tops:
    store: PointStore
    rule: HighNoiseRule
    grid: Grid
    pits: Pits
    finder: FogFinder
    fog: Fog | None = None

    def _squares_around(self, tile: Tile) -> Tile:
        window = box_around(self.grid, tile.grown(2 * self.pits.radius))
        return Squares(self.rule.side).cells_under(window).grown(self.rule.margin)

    def seen_from(self, tile: Tile) -> Box:
        return box_around(Squares(self.rule.side), self._squares_around(tile))

    def __call__(self, tile: Tile) -> TileTops:
        window, rule = tile.grown(2 * self.pits.radius), self.rule
        squares, around = Squares(rule.side), self._squares_around(tile)
        points, in_fog = self.store.gather(self.seen_from(tile)), 0
        if self.fog:
            foggy = self.fog.holds(points)
            points, in_fog = points[~foggy], self._count_in(tile, points[foggy])
        block = Block.of(points, rule.side, around)
        strays = rule(block)
        points = np.compress(~strays, block.points, axis=0) if strays.any() else block.points
        heights, which = highest_of(points, self.grid, window)
        own = tile.within(window)
        heights, filled, which = heights[own], self.pits.filled(heights)[own], which[own]
        is_pit = heights < filled
        tops, pits = (points.take(which[cells], axis=0) for cells in (np.isfinite(heights) & ~is_pit, is_pit))
        pits[:, 2] = filled[is_pit]
        return TileTops(
            Batch.of(tops) if len(tops) else None,
            Batch.of(pits) if len(pits) else None,
            self._count_in(tile, np.compress(strays, block.points, axis=0)),
            in_fog,
            self.finder.suspect_windows(block, strays, squares.cells_under(box_around(self.grid, tile))),
        )

    def _count_in(self, tile: Tile, points: np.ndarray) -> int:
        cols, rows = self.grid.cells_of(points[:, 0], points[:, 1])
        return int(np.count_nonzero(tile.holds(cols - tile.col, rows - tile.row)))
