"""Inverse distance weighting: by sectors at the cell corners (Sharma et al. 2016, §4), and the classic way."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...kernels.gridding.idw import (
    WIDEST,
    Weighting,
    classic_heights,
    far_heights,
    mean_of_corners,
    sector_heights,
    sector_heights_by_blocks,
)
from ...kernels.search.box_tree import LEAF, BoxTree, curve_places, fit_boxes
from ...kernels.search.buckets import Box
from ...kernels.search.neighbours import Index, neighbour_buffer
from ...kernels.search.sector_blocks import node_block
from ..geometry.grid import Grid, Tile
from ..io.raster.reader import Dem
from ..io.raster.writer import RasterTarget, RasterWriter
from ..points.survey import Survey
from ..points.tiler import Neighbourhood, grid_tiles
from ..runtime.feedback import Stage
from ..runtime.staging import Staging
from .gridding import default_radius

# The largest cell, in point spacings, whose corners are searched for in blocks.
_BLOCKS_PAY_BELOW = 0.8
# A reach of this many point spacings is far.
_FAR_SPACINGS, _MOST_IN_A_TREE = 64, 20_000_000


def _reach(rule: Weighting) -> float:
    return rule.radius * (WIDEST if rule.adaptive else 1.0)


class _FarSearch:
    """A tree over all the points, built when a tile first needs it. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._built: tuple[Neighbourhood, BoxTree] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _FarSearch, ()

    def tree_for(self, points: Neighbourhood, reach: float) -> BoxTree | None:
        """None if the buckets will do, or if the points are too many to hold twice."""
        if reach < _FAR_SPACINGS * points.spacing or points.focus or points.store.count > _MOST_IN_A_TREE:
            return None
        with self._lock:
            if self._built is None or self._built[0] is not points:
                self._built = points, _tree_of(points.gather(points.bounds), points.bounds)
            return self._built[1]


def _tree_of(points: np.ndarray, bounds: Box) -> BoxTree:
    places = np.empty(len(points), np.int64)
    curve_places(points, bounds.west, bounds.south, max(bounds.width, bounds.height, 1e-6), places)
    leaves = 1 << (len(points) // LEAF).bit_length()
    tree = BoxTree(points[np.argsort(places)], np.empty((2 * leaves, 2, 4)))
    fit_boxes(tree)
    return tree


@dataclass(frozen=True)
class _Idw:
    rule: Weighting
    _far: _FarSearch = field(default_factory=_FarSearch, init=False, compare=False)

    def _settle(
        self, points: Neighbourhood, xs: np.ndarray, ys: np.ndarray, heights: np.ndarray, neighbours: int,
        search: Callable[[Index, np.ndarray], None],
    ) -> None:  # fmt: skip
        """With a long reach, the tree takes the nodes that a tile's first index leaves."""
        reach, found = _reach(self.rule), neighbour_buffer(neighbours or 8)

        def near_then_far(index: Index, pending: np.ndarray) -> None:
            search(index, pending)
            if pending.any() and (tree := self._far.tree_for(points, reach)):
                far_heights(tree, xs, ys, pending, heights, reach, self.rule, neighbours, found)

        points.settle(xs, ys[:, None], reach, near_then_far)


@dataclass(frozen=True)
class SectorIdw(_Idw):
    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.corners(tile)
        corners, found, reach = np.full((len(ys), len(xs)), np.nan), neighbour_buffer(8), _reach(self.rule)
        in_blocks = max(abs(grid.x.step), abs(grid.y.step)) < _BLOCKS_PAY_BELOW * points.spacing and not points.focus

        def search(index: Index, pending: np.ndarray) -> None:
            if in_blocks and reach < _FAR_SPACINGS * points.spacing:
                sector_heights_by_blocks(index, xs, ys, pending, corners, reach, self.rule, found, node_block())
            sector_heights(index, xs, ys, pending, corners, reach, self.rule, found)

        self._settle(points, xs, ys, corners, 0, search)
        cells = np.empty((tile.rows, tile.cols), np.float32)
        mean_of_corners(corners, cells)
        return cells


@dataclass(frozen=True)
class ClassicIdw(_Idw):
    neighbours: int

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.centres(tile)
        cells = np.full((tile.rows, tile.cols), np.nan)
        found, reach = neighbour_buffer(self.neighbours), _reach(self.rule)

        def search(index: Index, pending: np.ndarray) -> None:
            classic_heights(index, xs, ys, pending, cells, reach, self.rule, self.neighbours, found)

        self._settle(points, xs, ys, cells, self.neighbours, search)
        return cells.astype(np.float32)


def plain_idw(spacing: float, grid: Grid) -> SectorIdw:
    """The gridding that stands behind slopes taken from points."""
    return SectorIdw(Weighting(default_radius(spacing, grid.cell_size), 2.0, False, 1.0))


def dem_of_points(survey: Survey, grid: Grid, staging: Staging, threads: int, stage: Stage) -> Dem:
    target, points = RasterTarget.scratch(staging, "dem"), Neighbourhood(survey.store, survey.spacing)
    with RasterWriter(target, grid, survey.crs, threads) as writer:
        for tile, heights in grid_tiles(plain_idw(survey.spacing, grid), points, grid, None, threads, stage):
            writer.write(tile, heights)
    dem = Dem(target.path)
    dem.crs = survey.crs
    return dem
