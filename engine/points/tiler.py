"""The one tiler: it gives a gridding method an index of the points around each tile, and widens it on demand.

A tile starts with a halo of a few point spacings, whatever the search radius. Kernels leave pending the
nodes whose search ran past the halo, and only for those is a wider index built. Every node therefore sees
all the points that matter to it, and no result depends on the tiling.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...kernels.search.break_lines import Walls
from ...kernels.search.buckets import Box, bounds_of
from ...kernels.search.neighbours import Index
from ..geometry.grid import BLOCK, Grid, Tile, each_tile
from ..runtime.feedback import Stage
from ..runtime.threads import thread_count
from .store import PointStore, even_spacing, sorted_into_buckets

_POINTS_PER_TILE = 150_000
_FIRST_HALO_SPACINGS = 12
# A bucket's width and height in spacings. Flat buckets make a search touch few rows and little beside them.
_BUCKET_SHAPE = (0.6, 2.0)


def index_of(points: np.ndarray, spacing: float = math.inf) -> Index:
    """An index of points that are all there is. `spacing` is that of the survey, if it is known."""
    bounds = Box(*bounds_of(points)[:4]) if len(points) else Box(0.0, 0.0, 0.0, 0.0)
    # The survey's spacing is the better guess for a half-empty tile, but must not multiply the buckets.
    local = even_spacing(bounds, len(points))
    spacing = min(max(spacing, 0.7 * local), local)
    buckets = sorted_into_buckets(points, bounds, _BUCKET_SHAPE[0] * spacing, _BUCKET_SHAPE[1] * spacing)
    nothing_wanted = np.array([math.inf, math.inf, -math.inf, -math.inf])
    return Index(buckets, spacing, bounds.grown(math.inf), bounds, nothing_wanted)


@dataclass(frozen=True)
class Neighbourhood:
    """The points of a survey as a gridding method sees them, which is after `view` has chosen or changed them.

    `focus` tells which nodes at xs and ys will be looked at, so that a method may leave the others void.
    `added` are further points, such as those of break lines, with the columns that `view` gives.
    `walls` hide points from the nodes behind them, for the methods that can honour that.
    `held` is an index that the caller has built already, and that serves any window within it.
    `sampled` are the points among which trials are made, if those are not all of the store.
    """

    store: PointStore
    spacing: float
    view: Callable[[np.ndarray], np.ndarray] | None = None
    focus: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    added: PointStore | None = None
    walls: Walls | None = None
    held: Index | None = None
    sampled: PointStore | None = None

    @property
    def bounds(self) -> Box:
        return self.store.bounds.union(self.added.bounds) if self.added else self.store.bounds

    def may_have_points(self, window: Box) -> bool:
        return any(store.may_have_points(window) for store in (self.store, self.added) if store)

    def with_added(self, more: PointStore | None) -> Neighbourhood:
        if more is None:
            return self
        return replace(self, added=PointStore([*self.added.batches, *more.batches]) if self.added else more)

    def own_walls(self) -> Walls | None:
        """With scratch space for one thread."""
        return self.walls._replace(near=np.empty((len(self.walls.pieces.points), 4))) if self.walls else None

    def seen(self, points: np.ndarray) -> np.ndarray:
        """`points` are a copy from the store, and may be changed."""
        return self.view(points) if self.view else points

    def gather(self, window: Box) -> np.ndarray:
        points = self.seen(self.store.gather(window))
        return np.concatenate([points, self.added.gather(window)]) if self.added else points

    def index(self, window: Box) -> Index:
        """An index of the points within the window."""
        if self.held is not None and window.clipped(self.held.complete) == window:
            return self.held
        survey = self.bounds
        points = self.gather(window)
        complete = Box(
            window.west if window.west > survey.west else -math.inf,
            window.south if window.south > survey.south else -math.inf,
            window.east if window.east < survey.east else math.inf,
            window.north if window.north < survey.north else math.inf,
        )
        return index_of(points, self.spacing)._replace(complete=complete, survey=survey)

    def settle(self, xs: np.ndarray, ys: np.ndarray, reach: float, search: Callable[[Index, np.ndarray], None]) -> None:
        """Call `search(index, pending)` with ever wider indexes until it has cleared every node of the mask.

        It is not called at all if there is no point within `reach` of the nodes, whose xs and ys broadcast.
        """
        nodes = _bounds(xs, ys)
        if not self.may_have_points(nodes.grown(1.001 * reach)):
            return
        pending = self.focus(xs, ys) if self.focus else np.ones(np.broadcast_shapes(xs.shape, ys.shape), bool)
        first_halo = _FIRST_HALO_SPACINGS * self.spacing
        if reach < 2 * first_halo:
            first_halo = 1.001 * reach + 1e-5
        window, halo, wanted = nodes.grown(first_halo), first_halo, None
        while True:
            index = self.index(window)
            search(index, pending)
            if not pending.any():
                return
            halo *= 4
            nodes = _bounds(*(np.broadcast_to(axis, pending.shape)[pending] for axis in (xs, ys)))
            missed = Box(*index.wanted.tolist()).grown(self.spacing)
            wanted = wanted.union(missed) if wanted else missed
            # A wider index usually turns up near points that make most of what was wanted needless.
            window = nodes.grown(first_halo).union(wanted.clipped(nodes.grown(halo)))

    def groups(self, places: np.ndarray) -> list[np.ndarray]:
        """The row numbers of scattered places, in groups that each cover about a tile's worth of points."""
        side = math.sqrt(_POINTS_PER_TILE) * self.spacing
        _, homes = np.unique(np.floor(places[:, 0] / side) + 1j * np.floor(places[:, 1] / side), return_inverse=True)
        order = np.argsort(homes, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(homes[order])) + 1) if len(order) else []


def _bounds(xs: np.ndarray, ys: np.ndarray) -> Box:
    return Box(float(xs.min()), float(ys.min()), float(xs.max()), float(ys.max()))


class GriddingMethod(Protocol):
    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        """The values of a tile, as (rows, cols) or (bands, rows, cols), with NaN for void."""


def tile_side(points: Neighbourhood, grid: Grid, threads: int) -> int:
    """A power of two that keeps a tile's points in the processor's cache, and every thread at work."""
    points_per_cell = abs(grid.x.step * grid.y.step) / points.spacing**2
    side = BLOCK
    while side > 1 and side * side * points_per_cell > 2 * _POINTS_PER_TILE:
        side //= 2
    while side > 64 and grid.tile_count(side) < 4 * thread_count(threads):
        side //= 2
    return side


def grid_tiles(
    method: GriddingMethod, points: Neighbourhood, grid: Grid, side: int | None, threads: int, stage: Stage
) -> Iterator[tuple[Tile, np.ndarray]]:
    """Run a method over all tiles of a grid, on the threads or the cluster."""
    side = side or tile_side(points, grid, threads)
    return each_tile(lambda tile: method(points, grid, tile), grid, side, threads, stage, travels=True)
