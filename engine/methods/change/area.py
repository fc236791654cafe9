"""Polygons as the area that is compared, with their share of each cell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile
from ...geometry.polygons import Polygon, Polygons, clipped
from ...io.vector.reader import feature_names
from ...reports.maps import Map
from ...runtime.feedback import Stage
from ..boundary import boundary_polygons

# A cell is sampled at 8 × 8 places, which are the bits of eight bytes.
_SAMPLES = 8
_OUTLINE = "#22302a"
_SHARE_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1) / _SAMPLES**2


class Area:
    """`features` has the polygons of each feature, by its number."""

    def __init__(self, numbered: Sequence[tuple[int, Polygon]], names: Mapping[int, str], grid: Grid) -> None:
        self._grid, self.polygons, self._names = grid, Polygons([each for _, each in numbered]), names
        self.features: dict[int, list[Polygon]] = {}
        for number, polygon in numbered:
            self.features.setdefault(number, []).append(polygon)

    @classmethod
    def read(cls, source: str, parameter: str, grid: Grid, crs: Crs, stage: Stage) -> Area:
        polygons = boundary_polygons(source, grid, crs, stage, parameter=parameter)
        return cls(polygons, feature_names(source, parameter, stage), grid)

    def outline_on(self, shown: Map, kind: str) -> None:
        """With the names. `kind` is the entry in the map's key."""
        for feature, polygons in self.features.items():
            for ring in (ring for polygon in polygons for ring in polygon.rings):
                shown.line(ring, kind, _OUTLINE)
            x, y = polygons[0].rings[0][:-1, :2].mean(axis=0)
            shown.name(x, y, self.name(feature))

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
