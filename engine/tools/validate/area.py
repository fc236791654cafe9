"""`BOUNDARY` as the area that is compared."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geometry.grid import Grid, Tile
from ...geometry.polygons import Polygon, Polygons, clipped
from ...io.raster.reader import Dem
from ...io.vector.reader import feature_names
from ...methods.boundary import boundary_polygons
from ...runtime.feedback import Stage

# A cell is sampled at 8 × 8 places, which are the bits of eight bytes.
_SAMPLES = 8
_SHARE_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1) / _SAMPLES**2


class Area:
    """`features` has the polygons of each feature, by its number."""

    def __init__(self, source: str, dem: Dem, stage: Stage) -> None:
        self._grid, numbered = dem.grid, boundary_polygons(source, dem.grid, dem.crs, stage)
        self.polygons, self._names = Polygons([each for _, each in numbered]), feature_names(source, "BOUNDARY", stage)
        self.features: dict[int, list[Polygon]] = {}
        for number, polygon in numbered:
            self.features.setdefault(number, []).append(polygon)

    def name(self, feature: int) -> str:
        return self._names.get(feature, f"Feature {feature}")

    def contains(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        inside = np.zeros(len(x), bool)
        for polygon in self.polygons.members:
            box = polygon.bounds
            near = np.flatnonzero((x >= box.west) & (x <= box.east) & (y >= box.south) & (y <= box.north))
            if len(near):
                inside[near] |= polygon.contains(x[near], y[near], 1e-4 * self._grid.cell_size)
        return inside

    def shares(self, tile: Tile) -> Iterator[tuple[int | None, Tile, np.ndarray]]:
        """Each feature with a window of the tile and its share of each cell there. Last, None for all together."""
        union, box = np.zeros((tile.rows, tile.cols, _SAMPLES), np.uint8), self._grid.bounds(tile)
        for feature, polygons in self.features.items():
            for polygon in (polygon for polygon in polygons if polygon.bounds.meets(box)):
                window = self._grid.cells_under(polygon.bounds).clipped(tile)
                if window.cols and window.rows:
                    bits = _sampled(polygon, self._grid, window)
                    union[window.within(tile)] |= bits
                    yield feature, window, _SHARE_OF_BYTE[bits].sum(axis=2)
        yield None, tile, _SHARE_OF_BYTE[union].sum(axis=2)


def _sampled(polygon: Polygon, grid: Grid, window: Tile) -> np.ndarray:
    if not clipped(*polygon.edges, grid.bounds(window.grown(1)))[2].any():
        is_inside = polygon.covers(*grid.centres(Tile(window.col, window.row, 1, 1)))[0, 0]
        return np.full((window.rows, window.cols, _SAMPLES), 255 if is_inside else 0, np.uint8)
    xs = grid.x.at(window.col + (np.arange(window.cols * _SAMPLES) + 0.5) / _SAMPLES)
    ys = grid.y.at(window.row + (np.arange(window.rows * _SAMPLES) + 0.5) / _SAMPLES)
    return np.packbits(polygon.covers(xs, ys), axis=1).reshape(window.rows, _SAMPLES, window.cols).transpose(0, 2, 1)
