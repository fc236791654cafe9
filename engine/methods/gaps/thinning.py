"""The coarser levels of a survey, which have one point from each square and are made where they are asked for."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.gaps.gap_neighbours import central_points
from ....kernels.search.buckets import Box
from ...geometry.grid import Tile, split
from ...points.tiler import Neighbourhood
from ...points.tiles import Squares

# Squares along the side of a block that is thinned at once, and how many blocks are kept.
BLOCK_SQUARES, _BLOCKS_KEPT = 32, 1024


@dataclass(frozen=True)
class ThinnedPoints(Neighbourhood):
    """The most central of the `finer` points in each square whose side is the `spacing`.

    A mean would lie in a gap, or on neither side of a wall. Threads may share it.
    """

    finer: Neighbourhood = None  # type: ignore[assignment]

    @classmethod
    def of(cls, finer: Neighbourhood, side: float) -> ThinnedPoints:
        return cls(finer.store, side, walls=finer.walls, finer=finer)

    def __reduce__(self) -> tuple[Any, ...]:
        return ThinnedPoints.of, (self.finer, self.spacing)

    @property
    def bounds(self) -> Box:
        return self.finer.bounds

    def may_have_points(self, window: Box) -> bool:
        return self.finer.may_have_points(window)

    def gather(self, window: Box) -> np.ndarray:
        points = self.in_squares(Squares(self.spacing).cells_under(window.clipped(self.bounds)))
        x, y = points[:, 0], points[:, 1]
        return points[(x >= window.west) & (x <= window.east) & (y >= window.south) & (y <= window.north)]

    def in_squares(self, area: Tile) -> np.ndarray:
        """Those of all the blocks that the area touches."""
        blocks = split(area.from_multiples_of(BLOCK_SQUARES), BLOCK_SQUARES) if area.cols > 0 and area.rows > 0 else ()
        return np.concatenate([np.empty((0, 3)), *(self._block(block.col, block.row) for block in blocks)])

    @functools.cached_property
    def _block(self) -> Callable[[int, int], np.ndarray]:
        return functools.lru_cache(_BLOCKS_KEPT)(functools.partial(_thinned_block, self.finer, Squares(self.spacing)))


def _thinned_block(finer: Neighbourhood, squares: Squares, col: int, row: int) -> np.ndarray:
    block = Tile(col, row, BLOCK_SQUARES, BLOCK_SQUARES)
    box = squares.bounds(block).grown(0.01 * squares.cell_size)
    if not finer.may_have_points(box):
        return np.empty((0, 3))
    points = finer.gather(box)
    cols, rows = squares.cells_of(points[:, 0], points[:, 1])
    cols, rows, outside = cols - col, rows - row, BLOCK_SQUARES**2
    best, numbers = (
        np.full((outside + 1, 5), np.inf),
        np.where(block.holds(cols, rows), rows * block.cols + cols, outside),
    )
    central_points(points, numbers, squares.cell_size, best)
    return np.ascontiguousarray(best[:-1][np.isfinite(best[:-1, 4]), :3])
