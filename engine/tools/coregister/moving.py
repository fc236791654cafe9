"""Writing the input in its new place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from osgeo import gdal

from ...geometry.grid import BLOCK, Axis, Grid, Tile, each_tile
from ...geometry.local_frame import LocalFrame
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget, RasterWriter
from ...io.source import Chunk, Source
from ...jobs.interpolation import InterpolationJob
from ...methods.registration.motion import Motion
from ...points.rewrite import layout_for, rewrite
from ...points.sources import Sources
from ...rasters.surface import DemSurface
from ...runtime.feedback import Stage

# In cells: how exactly the place is sought from which a tilted cell comes.
_EXACT_ENOUGH, _MOST_TRIES = 0.001, 6


@dataclass(frozen=True)
class MapMotion:
    """A motion of points in map units."""

    motion: Motion
    frame: LocalFrame

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not self.motion.turn.any():
            return np.asarray(points + self.shift)
        return self.frame.points_on_map(self.motion(self.frame.local_points(points)))

    @property
    def shift(self) -> np.ndarray:
        """What is added at the `centre`."""
        return np.asarray(self.motion.shift / self.frame.metres + 0.0)

    @property
    def centre(self) -> np.ndarray:
        return self.frame.points_on_map(self.motion.centre)

    def inverse(self) -> MapMotion:
        return MapMotion(self.motion.inverse(), self.frame)


def write_points(path: str, sources: Sources, move: MapMotion, threads: int, stage: Stage) -> None:
    layout = layout_for(sources, stage)

    def records_of(_number: int, source: Source, chunk: Chunk) -> np.ndarray:
        records = layout.records(source, chunk, np.ones(len(chunk), bool))
        points = np.column_stack([layout.fields[axis].read(records) for axis in "xyz"])
        # Records at (0, 0) have no position, and are known by that.
        points = np.where(points[:, :2].any(axis=1, keepdims=True), move(points), points)
        for axis, values in zip("xyz", points.T):
            layout.put(records, axis, values)
        return records

    rewrite(sources, layout, path, records_of, threads, stage)


def write_dem(target: RasterTarget, dem: Dem, move: MapMotion, threads: int, stage: Stage) -> None:
    """A shift moves the origin, and no height is interpolated."""
    east, north, up = move.shift.tolist()
    x, y = dem.grid.x, dem.grid.y
    grid = Grid(Axis(x.edge(0) + east, 0, x.step, x.cells), Axis(y.edge(0) + north, 0, y.step, y.cells))
    heights_of: Callable[[Tile], np.ndarray] = partial(_raised, dem, up)
    if move.motion.turn.any():
        corners = np.column_stack([*map(np.ravel, np.meshgrid(*np.reshape(dem.grid.bounds(), (2, 2)).T)), np.zeros(4)])
        corners = move(corners + np.array([0, 0, move.centre[2]]))
        cols, rows = (np.rint(axis.places_of(at)).astype(int) for axis, at in zip((grid.x, grid.y), corners.T))
        grid = grid.part(Tile(int(cols.min()), int(rows.min()), int(np.ptp(cols)), int(np.ptp(rows))))
        heights_of = partial(_resampled, DemSurface(InterpolationJob(dem=dem.path, output=target.path)), move, grid)
    dtype = np.float64 if dem.band.DataType == gdal.GDT_Float64 else np.float32
    with RasterWriter(target, grid, dem.crs, threads, dtype=dtype) as writer:
        for tile, heights in each_tile(heights_of, grid, 2 * BLOCK, threads, stage):
            writer.write(tile, heights)


def _raised(dem: Dem, up: float, tile: Tile) -> np.ndarray:
    return dem.read(tile) + up


def _resampled(surface: DemSurface, move: MapMotion, grid: Grid, tile: Tile) -> np.ndarray:
    """Where a cell comes from depends on its height, if only a little. So each height found gives a better place."""
    x, y = np.meshgrid(*grid.centres(tile))
    cells = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, move.centre[2] + move.shift[2])])
    back, metres = move.inverse(), np.abs(move.frame.metres)
    cells_per_height = float(np.linalg.norm(move.motion.turn[:2])) * metres[2] / (grid.cell_size * metres[:2].min())
    for _ in range(_MOST_TRIES):
        origins = back(cells)
        origins[:, 2] = surface.at(origins[:, 0].copy(), origins[:, 1].copy())[0]
        heights = move(origins)[:, 2]
        change = np.nan_to_num(heights - cells[:, 2])
        if np.abs(change).max() * cells_per_height < _EXACT_ENOUGH:
            break
        cells[:, 2] += change
    return np.asarray(heights.reshape(x.shape))
