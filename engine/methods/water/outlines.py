"""The areas that may be water: those with water returns or with none, joined under bridges and boats."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from ....kernels.points.land_cover import BRIDGE, BUILDING, LEAVES, SOLID, WATER
from ...geometry.grid import Tile, split
from ...geometry.polygons import Polygon, ring_area, subdivided
from ...io.raster.writer import create_geotiff
from ...io.vector.reader import vertices_of
from ...rasters.distance import grown
from ...runtime.errors import present
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import reported
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from ..land_cover import NOT_WATER, LandCover, has_land_point

_TILE = 512
# Water has room for a disc of this radius in squares, which chance leaves empty once in a hundred million times.
_CORE = 2
_DISC = np.hypot(*np.indices((2 * _CORE + 1,) * 2) - _CORE) <= _CORE
# In metres: half the widest stretch without ground that water runs on under, for trees and for decks.
_UNDER_TREES, _UNDER_DECKS = 10.0, 30.0
# In squares: a speck is a stray return, and a hole this large is an island whatever is on it.
_SPECK, _SURELY_ISLAND = 3.5, 2000


def may_be_wet(kinds: np.ndarray) -> np.ndarray:
    return np.asarray(~has_land_point(kinds) & ((kinds & WATER != 0) | (kinds & NOT_WATER == 0)))


@dataclass(frozen=True)
class Outlines:
    """`spacing` is that of the ground points, and `map_unit` the metres in a map unit."""

    cover: LandCover
    spacing: float
    map_unit: float

    @property
    def side(self) -> float:
        return self.cover.squares.cell_size

    def centres(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        return (tile.col + 0.5 + np.arange(tile.cols)) * self.side, (tile.row + 0.5 + np.arange(tile.rows)) * self.side

    @cached_property
    def surveyed(self) -> Polygon | None:
        """The convex hull of all returns. Beyond it, no return means that nobody looked."""
        area, corners = self.cover.kinds.area, ogr.Geometry(ogr.wkbLineString)
        for tile in split(area, _TILE):
            marked = self.cover.kinds.read(tile) != 0
            rows, (xs, ys) = np.flatnonzero(marked.any(axis=1)), self.centres(tile)
            for cols in (marked[rows].argmax(axis=1), tile.cols - 1 - marked[rows, ::-1].argmax(axis=1)):
                for x, y in zip(xs[cols].tolist(), ys[rows].tolist()):
                    corners.AddPoint_2D(x, y)
        hull = corners.ConvexHull() if corners.GetPointCount() > 2 else None
        if hull is None or hull.GetGeometryName() != "POLYGON":
            return None
        hull = hull.Buffer(self.side / 4, 1)
        return Polygon((vertices_of(hull.GetGeometryRef(0)),))

    def _wet(self, tile: Tile) -> np.ndarray:
        under_trees, under_decks = (metres / self.map_unit / self.side for metres in (_UNDER_TREES, _UNDER_DECKS))
        clearing = max(1.2 * self.spacing / self.side, 1.0)
        window = tile.grown(2 * math.ceil(max(under_decks, clearing)) + 2 * _CORE + 2)
        kinds = self.cover.kinds.padded(window)
        possible = may_be_wet(kinds)
        cores = ndimage.binary_erosion(possible, _DISC) & present(self.surveyed).covers(*self.centres(window))
        if not cores.any():
            return cores[tile.within(window)]
        wet = ndimage.binary_dilation(ndimage.binary_dilation(cores, _DISC), np.ones((3, 3))) & possible
        groundless = ~has_land_point(kinds) & (kinds & BUILDING == 0)
        hidden = grown(~grown(~groundless, clearing), clearing) & ~wet
        decks = hidden & ((kinds & BRIDGE != 0) | (kinds & (SOLID | LEAVES) == SOLID))
        joined = wet
        for passable, reach in ((hidden, under_trees), (decks, under_decks)):
            if passable.any():
                joined = joined | (passable & ~grown(~grown(wet, reach), reach))
        return np.asarray(joined[tile.within(window)])

    def candidates(self, least_area: float, staging: Staging, threads: int, stage: Stage) -> Iterator[Polygon]:
        """GDAL traces them through a file, so a lake may cross any number of tiles."""
        if self.surveyed is None:
            return
        area, any_wet = self.cover.kinds.area.grown(_CORE + 1), False
        with reported("The water cannot be traced", "Check that the disk has space."):
            raster = create_geotiff(staging.scratch_path("wet"), area.cols, area.rows, 1, gdal.GDT_Byte, 1)
            raster.SetGeoTransform((area.col * self.side, self.side, 0, area.row * self.side, 0, self.side))
            band, tiles = raster.GetRasterBand(1), list(split(area, _TILE))
            for wet, tile in zip(each_result(self._wet, tiles, threads, stage, ahead=1, travels=1), tiles):
                if wet.any():
                    any_wet = True
                    band.WriteArray(wet.astype(np.uint8), tile.col - area.col, tile.row - area.row)
            traced = ogr.GetDriverByName("Memory").CreateDataSource("")
            layer = traced.CreateLayer("wet")
            if any_wet:
                gdal.Polygonize(band, band, layer, -1, callback=lambda *_: not stage.feedback.is_cancelled())
            del band, raster
            stage.reach(1)
        for feature in layer:
            geometry = feature.GetGeometryRef()
            if geometry.GetArea() >= least_area:
                yield Polygon(tuple(self._rounded(vertices_of(ring)) for ring in geometry))

    def _rounded(self, ring: np.ndarray) -> np.ndarray:
        """A staircase becomes the line through the middles of its steps."""
        starts, ends, _ = subdivided(ring[:-1], ring[1:], self.side)
        middles = (starts + ends) / 2
        return np.concatenate([middles, middles[:1]])

    def kinds_within(self, polygon: Polygon) -> np.ndarray:
        """Of all its squares, or of an even sample of them."""
        step = max(math.isqrt(int(polygon.area / self.side**2 / 20_000)), 1)
        xs, ys = (axis[::step] for axis in self.centres(self.cover.squares.cells_under(polygon.bounds)))
        kinds = []
        for first in range(0, len(ys), 256):
            rows, cols = np.nonzero(polygon.covers(xs, ys[first : first + 256]))
            kinds.append(self.cover.at(xs[cols], ys[first + rows]))
        return np.concatenate(kinds)

    def with_islands_only(self, polygon: Polygon) -> Polygon:
        """Without the holes that boats, birds and stray returns leave."""

        def is_island(ring: np.ndarray) -> bool:
            squares = ring_area(ring) / self.side**2
            if not _SPECK < squares < _SURELY_ISLAND:
                return squares > _SPECK
            kinds = self.kinds_within(Polygon((ring,)))
            return bool((has_land_point(kinds) | (kinds & BUILDING != 0)).any())

        return Polygon((polygon.rings[0], *filter(is_island, polygon.rings[1:])))
