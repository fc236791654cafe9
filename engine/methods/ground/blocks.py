"""Fetching a survey's points by the cells of the ground filter, a bounded number at a time."""

from __future__ import annotations

import math

from ...geometry.crs import Crs
from ...geometry.grid import Tile, split
from ...points.store import PointStore
from ...points.tiles import box_around, occupied_tiles
from ...runtime.feedback import Stage
from .cells import Block
from .scale import CellScale

# A window's points are fetched about this many at a time, whatever their density.
_POINTS_PER_BLOCK = 250_000


class SurveyBlocks:
    """`whole` are the cells under all of the store."""

    def __init__(self, store: PointStore, spacing: float, crs: Crs) -> None:
        self.store, self.scale = store, CellScale.of(spacing, store.count, crs)
        self.whole = self.scale.squares.cells_under(store.bounds)
        self._side = max(round(math.sqrt(_POINTS_PER_BLOCK) * spacing / self.scale.side), 4)

    def cores(self, wanted: PointStore, longest: int) -> list[Tile]:
        """Even tiles that follow from the survey's bounds alone, and of those the ones near the `wanted` points."""
        return list(occupied_tiles(wanted, self.scale.squares, self.whole, _even_side(self.whole, longest)))

    def parts(self, area: Tile) -> list[Tile]:
        parts = split(area, _even_side(area, self._side))
        return [cells for cells in parts if self.store.may_have_points(box_around(self.scale.squares, cells))]

    def fetch(self, cells: Tile, stage: Stage) -> Block:
        stage.check_cancelled()
        return Block.of(self.store.gather(box_around(self.scale.squares, cells)), self.scale.side, cells)


def _even_side(area: Tile, longest: int) -> int:
    length = max(area.cols, area.rows)
    return math.ceil(length / math.ceil(length / longest))
