"""Linear interpolation in the Delaunay triangles of the points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...kernels.delaunay import delaunay_heights
from ...kernels.neighbours import Index, room_for
from ..geometry.grid import Grid, Tile
from ..points.tiler import Neighbourhood


@dataclass(frozen=True)
class Delaunay:
    longest_edge: float

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.centres(tile)
        heights, found = np.full((1, tile.rows, tile.cols), np.nan), room_for(1)
        bounds = points.bounds
        walls = points.own_walls()
        longest = min(self.longest_edge, math.hypot(bounds.width, bounds.height) + points.spacing)

        def search(index: Index, pending: np.ndarray) -> None:
            delaunay_heights(index, xs, ys, pending, heights[0], longest, points.spacing, found, walls)

        points.settle(xs, ys[:, None], longest, search)
        return heights
