"""Which cells lie within some distance of one that holds a point, from centre to centre."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...geometry.grid import Grid, Tile
from ...points.tiler import Neighbourhood
from ...points.tiles import box_around, occupied_tiles
from ...rasters.distance import grown, within_reach
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory

# How far beyond the grid, in point spacings, a point still keeps cells within MAX_GAP.
_MARGIN_SPACINGS = 24
# In spacings: how far is looked first, and the side of a piece whose points are fetched at once.
_FIRST_LOOK, _PIECE = 13, 1024
# In cells. Every tile on the survey's edge looks all the way, so a longer MAX_GAP is mapped once for the whole grid.
_LONGEST_LOCAL = 200


class Reach(Protocol):
    def cells(self, tile: Tile, wanted: np.ndarray) -> np.ndarray:
        """Those of the `wanted` cells that are within reach."""


@dataclass(frozen=True)
class LocalReach:
    """From the points around each tile, of those in the `area`."""

    points: Neighbourhood
    grid: Grid
    area: Tile
    reach: float

    @classmethod
    def of(cls, points: Neighbourhood, grid: Grid, max_gap: float, reach: float) -> LocalReach:
        cell = min(abs(grid.x.step), abs(grid.y.step))
        margin = max(_MARGIN_SPACINGS * max(points.spacing / cell, 1), min(max_gap / cell, max(grid.cols, grid.rows)))
        area = grid.whole.union(grid.cells_under(points.bounds).clipped(grid.whole.grown(math.ceil(margin))))
        return cls(points, grid, area, reach)

    @property
    def _cell(self) -> tuple[float, float]:
        return abs(self.grid.x.step), abs(self.grid.y.step)

    def cells(self, tile: Tile, wanted: np.ndarray) -> np.ndarray:
        near, reach = np.zeros(wanted.shape, bool), 0.0
        while reach < self.reach and (wanted & ~near).any():
            reach = min(max(3 * reach, _FIRST_LOOK * self.points.spacing, 3 * self.grid.cell_size), self.reach)
            window = tile.grown(math.ceil(reach / min(self._cell))).clipped(self.area)
            near = grown(self._occupied(window), reach, self._cell)[tile.within(window)]
        return np.asarray(near & wanted)

    def _occupied(self, window: Tile) -> np.ndarray:
        occupied = ScratchRaster(window, np.uint8, np.zeros((window.rows, window.cols), np.uint8))
        side = max(round(_PIECE * self.points.spacing / self.grid.cell_size), 1)
        for store in filter(None, (self.points.store, self.points.added)):
            for piece in occupied_tiles(store, self.grid, window, side):
                occupied.mark(*self.grid.cells_of(*store.gather(box_around(self.grid, piece)).T[:2]), 1)
        return occupied.read(window).view(bool)

    def mapped_if_long(self, memory: Memory, stage: Stage) -> Reach:
        if self.reach <= _LONGEST_LOCAL * min(self._cell):
            return self
        area, points = self.area, self.points
        occupied = ScratchRaster.blank(area, np.uint8, memory, area.cols * area.rows <= memory.spare // 8)
        for batch in [*points.store.batches, *(points.added.batches if points.added else ())]:
            occupied.mark(*self.grid.cells_of(*batch.loaded().points.T[:2]), 1)
            stage.reach(0)
        near = within_reach(lambda band: occupied.read(band) != 0, area, self._cell, self.reach, memory, stage)
        return _MappedReach(near)


@dataclass(frozen=True)
class _MappedReach:
    near: ScratchRaster

    def cells(self, tile: Tile, wanted: np.ndarray) -> np.ndarray:
        return np.asarray(self.near.read(tile) & wanted)
