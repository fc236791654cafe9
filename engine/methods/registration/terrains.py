"""The two things that are compared: rasters, clouds or designs, each as heights on a grid of its choice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.grid import Axis, Grid, Tile
from ...io.raster.reader import Dem
from ...points.tiler import Neighbourhood
from ...rasters.lookup import values_at
from ..change.reference import Reference
from ..ground.ground_height import DemLevel, GroundLevel
from ..tin import Delaunay, tin_at

# A triangle with a longer edge, in point spacings, spans a gap.
_LONGEST_EDGE = 8
_CELLS_AT_A_TIME = 1 << 20


class Terrain(Protocol):
    """All is in the map units and the unit of height of the input that is to be moved."""

    @property
    def bounds(self) -> Box: ...

    @property
    def spacing(self) -> np.ndarray:
        """Between its heights, along x and along y."""

    def grid(self, cell: np.ndarray) -> Grid:
        """With cells of about this width and height."""

    def may_cover(self, box: Box) -> bool: ...

    def heights(self, grid: Grid, tile: Tile) -> np.ndarray:
        """Of a tile of its own `grid`, which may reach beyond that."""

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray: ...


def terrain_of(reference: Reference) -> Terrain:
    if isinstance(reference.level, DemLevel):
        return RasterTerrain(reference.level.dem, reference.level.factor)
    return DesignTerrain(reference.level, reference.bounds)


@dataclass(frozen=True)
class RasterTerrain:
    """Its grids are made of whole cells, so that nothing is interpolated."""

    dem: Dem
    factor: float = 1.0

    @property
    def bounds(self) -> Box:
        return self.dem.grid.bounds()

    @property
    def spacing(self) -> np.ndarray:
        return np.abs([self.dem.grid.x.step, self.dem.grid.y.step])

    def grid(self, cell: np.ndarray) -> Grid:
        own, merged = self.dem.grid, np.rint(cell / self.spacing).clip(min=1).astype(int).tolist()
        return Grid(
            *(Axis(axis.edge(0), 0, axis.step * n, -(-axis.cells // n)) for axis, n in zip((own.x, own.y), merged))
        )

    def may_cover(self, box: Box) -> bool:
        return self.bounds.meets(box)

    def heights(self, grid: Grid, tile: Tile) -> np.ndarray:
        across, down = round(grid.x.step / self.dem.grid.x.step), round(grid.y.step / self.dem.grid.y.step)
        heights, inside = np.full((tile.rows, tile.cols), np.nan), tile.clipped(grid.whole)
        rows = max(_CELLS_AT_A_TIME // max(inside.cols * across * down, 1), 1)
        for row in range(inside.row, inside.row + inside.rows * bool(inside.cols), rows):
            band = Tile(inside.col, row, inside.cols, rows).clipped(inside)
            cells = self.dem.read(Tile(band.col * across, band.row * down, band.cols * across, band.rows * down))
            heights[band.within(tile)] = _means(cells, across, down) if across * down > 1 else cells
        return self.factor * heights

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.factor * values_at(self.dem, x, y)


def _means(cells: np.ndarray, across: int, down: int) -> np.ndarray:
    """Of blocks of cells. Each cell is paired with the one opposite, so that voids do not tilt a mean on a slope."""
    blocks = cells.reshape(len(cells) // down, down, -1, across)
    pairs = (blocks + blocks[:, ::-1, :, ::-1]) / 2
    counts = np.count_nonzero(~np.isnan(pairs), axis=(1, 3))
    return np.asarray(np.nansum(pairs, axis=(1, 3)) / np.where(counts, counts, np.nan))


@dataclass(frozen=True)
class PointTerrain:
    """The TIN of some points."""

    points: Neighbourhood
    factor: float = 1.0

    @property
    def bounds(self) -> Box:
        return self.points.bounds

    @property
    def spacing(self) -> np.ndarray:
        return np.full(2, self.points.spacing)

    def grid(self, cell: np.ndarray) -> Grid:
        return Grid.covering(self.bounds, *cell.tolist())

    def may_cover(self, box: Box) -> bool:
        return self.points.may_have_points(box)

    def heights(self, grid: Grid, tile: Tile) -> np.ndarray:
        heights, inside = np.full((tile.rows, tile.cols), np.nan), tile.clipped(grid.whole)
        if inside.cols and inside.rows:
            heights[inside.within(tile)] = Delaunay(_LONGEST_EDGE * self.points.spacing)(self.points, grid, inside)[0]
        return self.factor * heights

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        heights = np.empty(len(x))
        for group in self.points.groups(np.column_stack([x, y])):
            heights[group] = tin_at(self.points, x[group], y[group], _LONGEST_EDGE * self.points.spacing)[0]
        return self.factor * heights


@dataclass(frozen=True)
class DesignTerrain:
    """Triangles, which are exact at any spacing."""

    level: GroundLevel
    bounds: Box

    @property
    def spacing(self) -> np.ndarray:
        return np.zeros(2)

    def grid(self, cell: np.ndarray) -> Grid:
        return Grid.covering(self.bounds, *cell.tolist())

    def may_cover(self, box: Box) -> bool:
        return self.bounds.meets(box)

    def heights(self, grid: Grid, tile: Tile) -> np.ndarray:
        x, y = np.meshgrid(*grid.centres(tile))
        return self.level(x.ravel(), y.ravel()).reshape(x.shape)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.level(x, y)
