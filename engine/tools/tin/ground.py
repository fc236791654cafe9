"""What a TIN is made of: the cells of a DEM, or the points of a survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from osgeo import ogr

from ....kernels.search.buckets import Box
from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile, split
from ...geometry.polygons import Polygon
from ...io.raster.reader import Dem
from ...io.vector.reader import vertices_of
from ...methods.ground.ground_height import TinLevel
from ...points.sampling import sample_points
from ...points.store import Batch
from ...rasters.distance import grown
from ...rasters.sampling import sampled_windows
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from .outline import corners_around, is_within, outline_of
from .triangulation import Segments

_TILE, _PATCH_SIDE, _PATCHES = 512, 96, 12
# Land is void if it is further than this from any point, in metres and in point spacings.
_VOID_METRES, _VOID_SPACINGS = 30.0, 12
_MOST_NODES = 50_000_000


class Ground(Protocol):
    """It is read in `parts`, and has about `count` points that are `spacing` apart."""

    @property
    def name(self) -> str: ...
    @property
    def crs(self) -> Crs: ...
    @property
    def bounds(self) -> Box: ...
    @property
    def spacing(self) -> float: ...
    @property
    def count(self) -> float: ...
    @property
    def parts(self) -> Sequence[Any]: ...

    def points_of(self, part: Any) -> np.ndarray:
        """Rows of x, y and z."""

    def patches(self) -> list[np.ndarray]:
        """The points of some small areas."""

    def outline(self, stage: Stage) -> Segments: ...

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which places lie within the outline."""

    def heights(self, x: np.ndarray, y: np.ndarray) -> np.ndarray: ...


def _points_of_cells(heights: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    points = np.empty((*heights.shape, 3))
    points[..., 0], points[..., 1], points[..., 2] = xs, ys[:, None], heights
    void = np.isnan(heights)
    return points[~void] if void.any() else points.reshape(-1, 3)


class DemGround:
    def __init__(self, dem: Dem, stage: Stage) -> None:
        if dem.crs.in_degrees:
            raise DemsmithError(
                f"DEM {dem.path} is in {dem.crs.name}, whose coordinates are degrees, and CAD needs lengths. "
                "Reproject it to a CRS in metres or feet."
            )
        self._dem, self.name, self.crs = dem, f"DEM {dem.path}", dem.crs
        self.bounds, self.spacing, self.parts = dem.grid.bounds(), dem.grid.cell_size, list(split(dem.whole, _TILE))
        self._windows, self.count = sampled_windows(dem, _PATCH_SIDE, _PATCHES, stage)

    def points_of(self, part: Tile) -> np.ndarray:
        return _points_of_cells(self._dem.read(part), *self._dem.grid.centres(part))

    def patches(self) -> list[np.ndarray]:
        return [
            _points_of_cells(each, *self._dem.grid.centres(Tile(0, 0, *each.shape[::-1]))) for each in self._windows
        ]

    def outline(self, stage: Stage) -> Segments:
        return outline_of(self._dem.grid, lambda tile: ~np.isnan(self._dem.read(tile)), stage)

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return is_within(*corners_around(self._dem.grid, self._dem.read, x, y))

    def heights(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        values, weights = corners_around(self._dem.grid, self._dem.read, x, y)
        weights = np.where(np.isnan(values) | (weights < 1e-7), 0, weights)
        totals = weights.sum(axis=1)
        return np.asarray((np.nan_to_num(values) * weights).sum(axis=1) / np.where(totals, totals, np.nan))


def hull_of(points: np.ndarray) -> np.ndarray | None:
    """A closed ring of x, y and NaN. None if the points lie on a line."""
    line = ogr.CreateGeometryFromWkb(
        b"\1\2\0\0\0"
        + (len(points) + 1).to_bytes(4, "little")
        + np.r_[points[:1, :2], points[:, :2]].astype("<f8").tobytes()
    )
    hull = line.ConvexHull()
    return vertices_of(hull.GetGeometryRef(0)) if hull.GetGeometryName() == "POLYGON" else None


@dataclass(frozen=True)
class PointGround:
    """The convex hull of the points, less the land that is far from all of them."""

    level: TinLevel
    name: str
    crs: Crs
    threads: int

    @property
    def bounds(self) -> Box:
        return self.level.points.bounds

    @property
    def spacing(self) -> float:
        return self.level.points.spacing

    @property
    def count(self) -> float:
        return sum(batch.count for batch in self.parts)

    @property
    def parts(self) -> list[Batch]:
        return [
            batch for store in (self.level.points.store, self.level.points.added) if store for batch in store.batches
        ]

    def points_of(self, part: Batch) -> np.ndarray:
        return np.array(part.loaded().points[:, :3])

    def patches(self) -> list[np.ndarray]:
        middles = sample_points(self.level.points.store, _PATCHES, self.threads)
        return [self.level.points.gather(Box(x, y, x, y).grown(_PATCH_SIDE / 2 * self.spacing)) for x, y, _ in middles]

    @cached_property
    def _hull(self) -> Polygon:
        points = (batch.loaded().points for batch in self.parts)
        corners = [each[:, :2] if (ring := hull_of(each)) is None else ring[:, :2] for each in points]
        ring = hull_of(np.concatenate(corners))
        if ring is None:
            raise DemsmithError(f"The points of {self.name} lie on one line, and make no surface. Give more of them.")
        return Polygon((ring,))

    @cached_property
    def _near(self) -> tuple[Grid, np.ndarray]:
        """A lattice, and which of its nodes are near a point."""
        reach = max(_VOID_METRES / self.crs.map_unit, _VOID_SPACINGS * self.spacing)
        side = max(reach / 3, (self.bounds.width * self.bounds.height / _MOST_NODES) ** 0.5)
        grid = Grid.covering(self.bounds.grown(5 * side), side, side)
        occupied = np.zeros((grid.rows, grid.cols), bool)
        for batch in self.parts:
            occupied[grid.cells_of(*batch.loaded().points.T[:2])[::-1]] = True
        return grid, grown(occupied, 3)

    def _near_in(self, tile: Tile) -> np.ndarray:
        (grid, near), values = self._near, np.zeros((tile.rows, tile.cols), bool)
        inside = tile.clipped(grid.whole)
        values[inside.within(tile)] = near[inside.slices] if inside.cols and inside.rows else False
        return values

    def outline(self, stage: Stage) -> Segments:
        return Segments.joined([Segments.on_ground(*self._hull.edges), outline_of(self._near[0], self._near_in, stage)])

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        corners = corners_around(self._near[0], lambda tile: np.where(self._near_in(tile), 0, np.nan), x, y)
        return np.asarray(is_within(*corners) & self._hull.contains(x, y, 1e-6))

    def heights(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.level(x, y)
