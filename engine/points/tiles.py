"""Gathering the points of a tile. Each point lies in exactly one cell, and so in one tile."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.grid import Tile, split
from .store import PointStore

# In cells: enough to catch every point that rounding assigns to a tile from just outside it.
_SLACK = 0.01
# Empty land is skipped in areas of this many tiles a side, and in powers of that.
_BRANCHING = 8


class Tiling(Protocol):
    """A `Grid`, or `Squares`."""

    @property
    def cell_size(self) -> float: ...

    def bounds(self, tile: Tile) -> Box: ...

    def cells_of(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True)
class Squares:
    """Cells without end, on multiples of their size. Rows run northward."""

    cell_size: float

    def bounds(self, tile: Tile) -> Box:
        edges = tile.col, tile.row, tile.col + tile.cols, tile.row + tile.rows
        return Box(*(edge * self.cell_size for edge in edges))

    def cells_of(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.floor(x / self.cell_size).astype(np.int64), np.floor(y / self.cell_size).astype(np.int64)

    def cells_under(self, box: Box) -> Tile:
        west, south, east, north = (math.floor(edge / self.cell_size) for edge in box)
        return Tile(west, south, east - west + 1, north - south + 1)


class NearPoints(NamedTuple):
    """Points in and around a tile, their cells counted from its corner, and which of them are its own."""

    points: np.ndarray
    cols: np.ndarray
    rows: np.ndarray
    own: np.ndarray


class OwnPoints(NamedTuple):
    """The points of a tile, and the numbers of their cells within it, row by row."""

    points: np.ndarray
    cells: np.ndarray


def box_around(lattice: Tiling, tile: Tile, reach: float = 0.0) -> Box:
    return lattice.bounds(tile).grown(max(reach, _SLACK * lattice.cell_size))


def occupied_tiles(store: PointStore, lattice: Tiling, area: Tile, side: int) -> Iterator[Tile]:
    """The tiles of an area that may hold points."""
    span = side
    while span * _BRANCHING < max(area.cols, area.rows):
        span *= _BRANCHING
    for tile in split(area, span):
        if store.may_have_points(box_around(lattice, tile)):
            yield from [tile] if span == side else occupied_tiles(store, lattice, tile, side)


def points_around(store: PointStore, lattice: Tiling, tile: Tile, reach: float = 0.0) -> NearPoints:
    """Those of the tile, and those up to `reach` beyond its sides."""
    points = store.gather(box_around(lattice, tile, reach))
    cols, rows = lattice.cells_of(points[:, 0], points[:, 1])
    cols -= tile.col
    rows -= tile.row
    return NearPoints(points, cols, rows, tile.holds(cols, rows))


def points_in(store: PointStore, lattice: Tiling, tile: Tile) -> OwnPoints:
    points, cols, rows, own = points_around(store, lattice, tile)
    return OwnPoints(np.compress(own, points, axis=0), (rows * tile.cols + cols)[own])
