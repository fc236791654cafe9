"""A DEM as a continuous surface, which reads only the blocks around the places that it is asked for."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...kernels.rasters import interpolation
from ...kernels.rasters.stencils import HALO, MAX_TAPS
from ...kernels.search.buckets import Box
from ..geometry.crs import Crs
from ..geometry.grid import BLOCK, Grid, Tile
from ..geometry.ground_scale import GroundScale
from ..io.raster.reader import Dem
from ..jobs.interpolation import INTERPOLATORS, InterpolationJob
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Feedback, Stage
from ..runtime.progress import run_all

# Places are sorted by block this many at a time, which bounds memory and the wait for a cancel.
_BATCH = 4_000_000
# A lattice much coarser than the DEM is halved until the cells beneath it are no more than this.
_MAX_WINDOW_CELLS = 1_200_000


class Window:
    """Heights with NaN for void, reaching `HALO` cells beyond the places asked for. For one thread at a time."""

    def __init__(self, heights: np.ndarray, left: int, top: int, method: int) -> None:
        remembered = heights.shape if method == interpolation.BICUBIC_AKIMA else (0, 0)
        self._rows = len(heights)
        self._arguments = heights, left, top, method, np.empty((2, MAX_TAPS)), np.full((*remembered, 3), np.inf)

    def at(self, cols: np.ndarray, rows: np.ndarray, gradient: bool = False) -> np.ndarray:
        """A row of heights and, with `gradient`, rows of their derivatives by column and by row."""
        out = np.empty((3 if gradient else 1, len(cols)))
        interpolation.at_places(*self._arguments, cols, rows, out)
        return out

    def lattice(self, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        out = np.empty((len(rows), len(cols)), np.float32)
        interpolation.on_lattice(*self._arguments, cols, rows, np.empty((self._rows + 1, len(cols))), out)
        return out


def _around(cols: np.ndarray, rows: np.ndarray) -> Tile:
    col, row = math.floor(cols.min()), math.floor(rows.min())
    return Tile(col, row, math.floor(cols.max()) - col + 1, math.floor(rows.max()) - row + 1).grown(HALO)


class DemSurface:
    """Coordinates are in the DEM's CRS. Heights are NaN outside the DEM and in its void cells."""

    def __init__(self, job: InterpolationJob, stage: Stage | None = None) -> None:
        self.dem = Dem(job.dem, band=job.band, stage=stage)
        transform: tuple[float, ...] = self.dem.dataset.GetGeoTransform(can_return_null=True) or (0,) * 6
        self._x0, self._x_by_col, self._x_by_row, self._y0, self._y_by_col, self._y_by_row = transform
        self._area = self._x_by_col * self._y_by_row - self._x_by_row * self._y_by_col
        if not (self._area and math.isfinite(self._area)):
            raise DemsmithError(f"DEM {job.dem} has no georeferencing. Give it an origin and a cell size first.")
        self.crs = self.dem.crs
        if job.dem_crs:
            stated = Crs.from_text(job.dem_crs, "DEM")
            if not (self.crs and self.crs.same_map(stated)):
                self.crs = stated.with_heights_of(self.crs) if self.crs.stated_z_unit else stated
        self._method = self._number_of(job.method)

    @cached_property
    def scale(self) -> GroundScale:
        return GroundScale(self.crs, self.bounds)

    def _number_of(self, method: str) -> int:
        """The kernels name diagonals for a north-up raster; in a mirrored one the two change places."""
        mirrored = self._x_by_col * self._y_by_row + self._x_by_row * self._y_by_col > 0
        swaps = {"plane-nwse": "plane-nesw", "plane-nesw": "plane-nwse"} if mirrored else {}
        return INTERPOLATORS.index(swaps.get(method, method))

    @property
    def cell_sides(self) -> tuple[float, float]:
        return math.hypot(self._x_by_col, self._y_by_col), math.hypot(self._x_by_row, self._y_by_row)

    @property
    def bounds(self) -> Box:
        x, y = self.coordinates(*np.meshgrid([0, self.dem.whole.cols], [0, self.dem.whole.rows]))
        return Box(float(x.min()), float(y.min()), float(x.max()), float(y.max()))

    def coordinates(self, cols: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of places in cells from the raster's corner."""
        return (
            self._x0 + cols * self._x_by_col + rows * self._x_by_row,
            self._y0 + cols * self._y_by_col + rows * self._y_by_row,
        )

    def cells_under(self, box: Box) -> Tile:
        """Those of the DEM that a box touches, and a few more."""
        cols, rows = self.places(*np.meshgrid(box[::2], box[1::2]))
        return _around(cols, rows).clipped(self.dem.whole)

    @property
    def rotated(self) -> bool:
        return bool(self._x_by_row or self._y_by_col)

    def places(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Columns and rows, which are whole numbers at the cell centres."""
        with np.errstate(invalid="ignore", over="ignore"):
            east, north = x - self._x0, y - self._y0
            if not self.rotated:
                return east / self._x_by_col - 0.5, north / self._y_by_row - 0.5
            return (
                (east * self._y_by_row - north * self._x_by_row) / self._area - 0.5,
                (north * self._x_by_col - east * self._y_by_col) / self._area - 0.5,
            )

    def _places_within(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cols, rows = self.places(x, y)
        interpolation.settle_places(cols, self.dem.whole.cols)
        interpolation.settle_places(rows, self.dem.whole.rows)
        return cols, rows

    def _window(self, area: Tile) -> Window:
        return Window(self.dem.read(area), area.col, area.row, self._method)

    def at(
        self, x: np.ndarray, y: np.ndarray, threads: int = 1, stage: Stage | None = None, *, gradient: bool = False
    ) -> np.ndarray:
        """A row of heights and, with `gradient`, rows of their derivatives by column and by row."""
        out = np.full((3 if gradient else 1, len(x)), np.nan)
        stage = stage or Stage(Feedback())
        for start in range(0, len(x), _BATCH):
            batch = slice(start, start + _BATCH)
            part = stage.part(start / len(x), min((start + _BATCH) / len(x), 1))
            self._fill(out[:, batch], *self._places_within(x[batch], y[batch]), threads, part)
        return out

    def _fill(self, out: np.ndarray, cols: np.ndarray, rows: np.ndarray, threads: int, stage: Stage) -> None:
        def work(members: np.ndarray) -> None:
            own_cols, own_rows = cols[members], rows[members]
            values = self._window(_around(own_cols, own_rows)).at(own_cols, own_rows, len(out) > 1)
            for row, own in zip(out, values):
                row[members] = own

        run_all(work, self._by_block(cols, rows), threads, stage)

    def _by_block(self, cols: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        """The numbers of the places in each block that has any, in the order of the file."""
        across, down = self.dem.whole.cols // BLOCK + 1, self.dem.whole.rows // BLOCK + 1
        outside = across * down
        blocks = np.floor((rows + 0.5) * (1 / BLOCK)) * across + np.floor((cols + 0.5) * (1 / BLOCK))
        # numpy sorts 16-bit keys by radix, in linear time.
        keys = np.fmin(blocks, outside).astype(np.uint16 if outside < 2**16 else np.int64)
        order = np.argsort(keys, kind="stable")[: np.count_nonzero(keys != outside)]
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []

    def on_grid(self, grid: Grid, tile: Tile) -> np.ndarray:
        """Float32 heights at the cell centres of a tile."""
        xs, ys = grid.centres(tile)
        if self.rotated:
            x, y = np.meshgrid(xs, ys)
            return self.at(x.ravel(), y.ravel()).reshape(x.shape).astype(np.float32)
        cols, rows = self._places_within(xs, ys)
        out = np.full((tile.rows, tile.cols), np.nan, np.float32)
        across, down = np.flatnonzero(np.isfinite(cols)), np.flatnonzero(np.isfinite(rows))
        if len(across) and len(down):
            inside = slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
            self._fill_lattice(out[inside], cols[inside[1]], rows[inside[0]])
        return out

    def _fill_lattice(self, out: np.ndarray, cols: np.ndarray, rows: np.ndarray) -> None:
        area = _around(cols, rows)
        if area.cols * area.rows <= _MAX_WINDOW_CELLS:
            out[:] = self._window(area).lattice(cols, rows)
        elif area.rows > area.cols:
            for half in (slice(len(rows) // 2), slice(len(rows) // 2, None)):
                self._fill_lattice(out[half], cols, rows[half])
        else:
            for half in (slice(len(cols) // 2), slice(len(cols) // 2, None)):
                self._fill_lattice(out[:, half], cols[half], rows)

    def slope_and_aspect(self, by_col: np.ndarray, by_row: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In degrees. Aspect is the downhill direction, clockwise from grid north, and NaN on level ground."""
        along_x, along_y = self.scale.metres_per_unit(y)
        scale = self.crs.up * self.crs.z_unit / self._area
        east = (by_col * self._y_by_row - by_row * self._y_by_col) * scale / along_x
        north = (by_row * self._x_by_col - by_col * self._x_by_row) * scale / along_y
        steepness = np.hypot(east, north)
        aspect = np.where(steepness > 1e-12, (np.degrees(np.arctan2(east, north)) + 180) % 360, np.nan)
        return np.degrees(np.arctan(steepness)), aspect
