"""Points that lie on the centres of the cells, and are a DEM already."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.grid import ON_CENTRE, Grid, Tile
from ..points.tiler import GriddingMethod, Neighbourhood


@dataclass(frozen=True)
class GriddedPoints:
    """A cell has the height of the point on its centre. Those without one are gridded `otherwise`."""

    otherwise: GriddingMethod

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        x, y, z = points.gather(grid.bounds(tile))[:, :3].T
        places = np.array([grid.x.places_of(x) - tile.col, grid.y.places_of(y) - tile.row])
        centred = (np.abs(places % 1 - 0.5) < ON_CENTRE).all(axis=0)
        cols, rows = places[:, centred].astype(int)
        sums, counts = (
            np.bincount(rows * tile.cols + cols, weights, tile.rows * tile.cols).reshape(tile.rows, tile.cols)
            for weights in (z[centred], None)
        )
        if counts.all():
            return np.asarray(sums / counts)
        between = self.otherwise(points, grid, tile).reshape(-1, tile.rows, tile.cols)[0]
        return np.where(counts, sums / np.maximum(counts, 1), between)
