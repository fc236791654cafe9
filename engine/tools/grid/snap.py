"""Snap grid: each cell takes the last point that falls in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....kernels.gridding.snap import snap_points
from ...geometry.grid import Grid, Tile
from ...points.tiler import Neighbourhood
from ...points.tiles import points_around


@dataclass(frozen=True)
class Snap:
    features: tuple[str, ...]

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        near, cols, rows, _ = points_around(points.store, grid, tile)
        values, latest, counts = (np.full((tile.rows, tile.cols), start) for start in (np.nan, -1.0, 0.0))
        snap_points(cols, rows, near, latest, values, counts)
        per_point = {"pcount": 1, "density": 1 / abs(grid.x.step * grid.y.step)}
        return np.stack([values, *(counts * per_point[name] for name in self.features)])
