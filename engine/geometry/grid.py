"""The geometry of a raster: where its cells lie, and its division into tiles."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...kernels.search.buckets import Box
from ..runtime.feedback import Stage
from ..runtime.progress import each_result
from ..runtime.threads import Result

# Cells along the side of a GeoTIFF block.
BLOCK = 256
# The fraction of a cell within which a bound counts as lying on the lattice.
_ON_LATTICE = 1e-6
# In cells: a point this near to a centre is on it, but for the rounding of its file.
ON_CENTRE = 0.05


class Tile(NamedTuple):
    col: int
    row: int
    cols: int
    rows: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.col, self.col + self.cols)

    def grown(self, cells: int) -> Tile:
        return Tile(self.col - cells, self.row - cells, self.cols + 2 * cells, self.rows + 2 * cells)

    def clipped(self, other: Tile) -> Tile:
        col, row = max(self.col, other.col), max(self.row, other.row)
        end_col = min(self.col + self.cols, other.col + other.cols)
        end_row = min(self.row + self.rows, other.row + other.rows)
        return Tile(col, row, max(end_col - col, 0), max(end_row - row, 0))

    def union(self, other: Tile) -> Tile:
        col, row = min(self.col, other.col), min(self.row, other.row)
        end_col = max(self.col + self.cols, other.col + other.cols)
        return Tile(col, row, end_col - col, max(self.row + self.rows, other.row + other.rows) - row)

    def from_multiples_of(self, side: int) -> Tile:
        """Grown so that its first column and row are such."""
        return self.union(Tile(self.col // side * side, self.row // side * side, 0, 0))

    def holds(self, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Which places, in cells from the tile's own corner, lie within it."""
        return (cols >= 0) & (cols < self.cols) & (rows >= 0) & (rows < self.rows)

    def within(self, outer: Tile) -> tuple[slice, slice]:
        """Where this tile lies in an array that covers `outer`."""
        return Tile(self.col - outer.col, self.row - outer.row, self.cols, self.rows).slices


class Axis(NamedTuple):
    """Edge n lies at origin + (first + n) · step.

    On a lattice the origin is zero, so a cell's coordinates have the same bits in every grid that holds it.
    """

    origin: float
    first: float
    step: float
    cells: int

    @classmethod
    def covering(cls, low: float, high: float, size: float, align: str) -> Axis:
        """The fewest cells of the lattice that cover low to high, in rising order."""
        shift = 0.5 if align == "centres" else 0.0
        first = math.floor(low / size + shift + _ON_LATTICE)
        last = math.ceil(high / size + shift - _ON_LATTICE)
        return cls(0.0, first - shift, size, max(last - first, 1))

    def reversed(self) -> Axis:
        return Axis(self.origin, -self.first - self.cells, -self.step, self.cells)

    def at(self, places: np.ndarray) -> np.ndarray:
        return self.origin + (self.first + places) * self.step

    def places_of(self, coordinates: np.ndarray) -> np.ndarray:
        """The inverse of `at`."""
        return (coordinates - self.origin) / self.step - self.first

    def cells_of(self, coordinates: np.ndarray) -> np.ndarray:
        """The cell that holds each coordinate. One on an edge is in the cell that starts there, or the last."""
        places = self.places_of(coordinates)
        cells = np.floor(places + _ON_LATTICE).astype(np.int64)
        cells[(cells == self.cells) & (places < self.cells + _ON_LATTICE)] -= 1
        return cells

    def places_in_cells(self, coordinates: np.ndarray) -> np.ndarray:
        """`places_of`, moved where rounding would put a coordinate outside the cell that `cells_of` gives it."""
        cells = self.cells_of(coordinates)
        return np.clip(self.places_of(coordinates), cells, cells + 0.999999)

    def edge(self, number: int) -> float:
        # In decimal, so that cells of 0.1 start at 885022.1 and not at 885022.1000000001.
        return self.origin + float(Decimal(self.first + number) * Decimal(repr(self.step))) + 0.0


class Lattice(NamedTuple):
    """Cells without end, one of which has a corner at (x, y)."""

    x: float
    y: float
    width: float
    height: float

    def covering(self, bounds: Box) -> Grid:
        across = Axis.covering(bounds.west - self.x, bounds.east - self.x, self.width, "edges")
        up = Axis.covering(bounds.south - self.y, bounds.north - self.y, self.height, "edges")
        return Grid(across._replace(origin=self.x), up._replace(origin=self.y).reversed())

    def is_that_of(self, grid: Grid) -> bool:
        """Whether the grid's first and last cells are some of these, and so are all between."""
        for axis, origin, step in ((grid.x, self.x, self.width), (grid.y, self.y, self.height)):
            first, last = (axis.at(np.array([0, axis.cells])) - origin) / step
            if abs(first - round(first)) > ON_CENTRE or abs(abs(last - first) - axis.cells) > ON_CENTRE:
                return False
        return True


@dataclass(frozen=True)
class Grid:
    """Columns along `x` and rows along `y`, whose step is negative in the usual north-up raster."""

    x: Axis
    y: Axis

    @classmethod
    def covering(cls, bounds: Box, cell_x: float, cell_y: float, align: str = "edges") -> Grid:
        return cls(
            Axis.covering(bounds.west, bounds.east, float(cell_x), align),
            Axis.covering(bounds.south, bounds.north, float(cell_y), align).reversed(),
        )

    @classmethod
    def of_raster(cls, transform: tuple[float, ...], cols: int, rows: int) -> Grid:
        """From a GDAL geotransform without rotation."""
        return cls(Axis(transform[0], 0, transform[1], cols), Axis(transform[3], 0, transform[5], rows))

    @property
    def cols(self) -> int:
        return self.x.cells

    @property
    def rows(self) -> int:
        return self.y.cells

    @property
    def cells(self) -> int:
        return self.cols * self.rows

    @property
    def whole(self) -> Tile:
        return Tile(0, 0, self.cols, self.rows)

    @property
    def cell_size(self) -> float:
        """The longer side of a cell."""
        return max(abs(self.x.step), abs(self.y.step))

    @property
    def transform(self) -> tuple[float, ...]:
        return self.x.edge(0), self.x.step, 0.0, self.y.edge(0), 0.0, self.y.step

    def bounds(self, tile: Tile | None = None) -> Box:
        tile = tile or self.whole
        west, east = sorted((self.x.edge(tile.col), self.x.edge(tile.col + tile.cols)))
        south, north = sorted((self.y.edge(tile.row), self.y.edge(tile.row + tile.rows)))
        return Box(west, south, east, north)

    def part(self, tile: Tile) -> Grid:
        """The grid of these cells alone."""
        return Grid(
            self.x._replace(first=self.x.first + tile.col, cells=tile.cols),
            self.y._replace(first=self.y.first + tile.row, cells=tile.rows),
        )

    def cells_under(self, box: Box) -> Tile:
        """The cells that a box touches, which may lie beyond the grid."""
        cols = self.x.cells_of(np.array([box.west, box.east])).tolist()
        rows = self.y.cells_of(np.array([box.south, box.north])).tolist()
        return Tile(min(cols), min(rows), max(cols) - min(cols) + 1, max(rows) - min(rows) + 1)

    def cells_of(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.x.cells_of(x), self.y.cells_of(y)

    def centres(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        return self.x.at(tile.col + 0.5 + np.arange(tile.cols)), self.y.at(tile.row + 0.5 + np.arange(tile.rows))

    def corners(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        return self.x.at(tile.col + np.arange(tile.cols + 1.0)), self.y.at(tile.row + np.arange(tile.rows + 1.0))

    def tile_count(self, side: int) -> int:
        return math.ceil(self.cols / side) * math.ceil(self.rows / side)

    def tiles(self, side: int) -> Iterator[Tile]:
        """Square tiles, small ones a GeoTIFF block at a time, so that the writer need hold little back."""
        group = max(BLOCK // side, 1) * side
        for block in split(self.whole, group):
            yield from split(block, side)


def split(area: Tile, side: int) -> Iterator[Tile]:
    for row in range(area.row, area.row + area.rows, side):
        for col in range(area.col, area.col + area.cols, side):
            yield Tile(col, row, side, side).clipped(area)


def each_tile(
    work: Callable[[Tile], Result], grid: Grid, side: int, threads: int, stage: Stage, *, travels: bool = False
) -> Iterator[tuple[Tile, Result]]:
    """Yield the tiles of a grid in order, each with the result of its `work`. See `each_result` for `travels`."""
    tiles, count = grid.tiles(side), grid.tile_count(side)
    return each_result(lambda tile: (tile, work(tile)), tiles, threads, stage, total=count, travels=4 * travels)
