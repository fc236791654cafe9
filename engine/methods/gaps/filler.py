"""Heights in gaps of any width, from work near each place alone.

A patch of `gap_kriging` sees some twenty point spacings far. Deeper in a gap it leans on stand-ins: heights on a
lattice, found in the same way from points thinned to four times the spacing, and so on. Every step depends on
the coordinates alone, so tiles agree to the bit, and the cost follows the number of places.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ....kernels.gaps import gap_kriging
from ....kernels.gaps.gap_kriging import SIDE, GapModel, Nodes
from ....kernels.gaps.gap_lattice import list_nodes, number_squares
from ....kernels.gaps.gap_neighbours import REACH, nearest_distances
from ....kernels.search.break_lines import Walls, move_beside
from ....kernels.search.buckets import Box, Buckets
from ....kernels.search.neighbours import Index
from ...points.tiler import Neighbourhood, index_of
from ...points.tiles import Squares
from ...runtime.threads import kept_for_each_thread
from ..land_cover import LandCover
from .thinning import ThinnedPoints

THINNING = 4
# In lags: the stand-ins' spacing, and how far they keep from every point.
_STAND_IN_STEP, _DEEP = 8.0, 14.0
# How far around its places an index must reach, in lags.
HALO = SIDE + REACH + 0.1
_NO_POINTS = np.empty((0, 4))
_own_workspace = kept_for_each_thread(gap_kriging.workspace)


@functools.cache
def _no_stand_ins() -> Buckets:
    return index_of(_NO_POINTS).buckets


def distances_to(index: Index, x: np.ndarray, y: np.ndarray, reach: float, least: float = 0.0) -> np.ndarray:
    distances = np.empty(len(x))
    nearest_distances(index, x, y, least, reach, distances)
    return distances


def box_of(x: np.ndarray, y: np.ndarray) -> Box:
    return Box(float(x.min()), float(y.min()), float(x.max()), float(y.max()))


def patched(
    measured: Buckets, stand_ins: np.ndarray, walls: Walls | None, model: GapModel, cover: LandCover | None,
    x: np.ndarray, y: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Rows of the height and its raw deviation at these places. NaN where no point is in sight and in reach."""
    side, space, squares = SIDE * model.lag, _own_workspace(), np.empty(len(x), np.int64)
    x, y, extra = (
        np.ascontiguousarray(x),
        np.ascontiguousarray(y),
        index_of(stand_ins).buckets if len(stand_ins) else _no_stand_ins(),
    )
    first_col, first_row, width = number_squares(x, y, side, squares)
    order = np.argsort(squares, kind="stable")
    squares, x, y = squares[order], x[order], y[order]
    if walls is not None:
        move_beside(walls, x, y)
    most_nodes = 4 * (np.count_nonzero(squares[1:] != squares[:-1]) + 1)
    numbers, members = np.empty(most_nodes, np.int64), np.empty((most_nodes, 4, 2), np.int64)
    count = list_nodes(squares, width, numbers, members)
    rows, cols = np.divmod(numbers[:count], width)

    def nodes_at(node_x: np.ndarray, node_y: np.ndarray, members: np.ndarray) -> Nodes:
        hidden_by = cover.shares(node_x, node_y, side) if cover else np.zeros((2, len(node_x)))
        return Nodes(node_x, node_y, members, *hidden_by)

    nodes = nodes_at((cols + first_col) * side, (rows + first_row) * side, members[:count])
    sums = np.zeros((len(x), 3))
    gap_kriging.fill_gaps(measured, extra, walls, model, nodes, x, y, space, sums)
    if walls is not None and len(alone := np.flatnonzero(sums[:, gap_kriging.SHARE] == 0)):
        # Between lines that are close together a place may see no node, and gets a patch of its own.
        members = np.zeros((len(alone), 4, 2), np.int64)
        members[:, 0] = alone[:, None] + (0, 1)
        gap_kriging.fill_gaps(measured, extra, walls, model, nodes_at(x[alone], y[alone], members), x, y, space, sums)
    results, shares = (
        np.empty((2, len(x))),
        np.where(sums[:, gap_kriging.SHARE] > 0, sums[:, gap_kriging.SHARE], np.nan),
    )
    results[0, order], results[1, order] = sums[:, gap_kriging.TOTAL] / shares, sums[:, gap_kriging.DEVIATION] / shares
    return results


@dataclass(frozen=True)
class GapFiller:
    """`region` holds every place that will be asked for. Threads may share it.

    `levels` are the points of the next coarser levels, if those have been prepared.
    """

    points: Neighbourhood
    model: GapModel
    region: Box
    cover: LandCover | None = None
    levels: tuple[Neighbourhood, ...] = ()

    def index_around(self, places: Box) -> Index:
        return self.points.index(places.grown(HALO * self.model.lag))

    def at(self, x: np.ndarray, y: np.ndarray, index: Index | None = None) -> np.ndarray:
        """As `patched`. An `index` is one from `index_around` these places, or more."""
        index = index or self.index_around(box_of(x, y))
        return patched(index.buckets, self._stand_ins(x, y), self.points.own_walls(), self.model, self.cover, x, y)

    def _stand_ins(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Rows of x, y, height and variance, wherever the patches of these places may look for them."""
        lag, region = self.model.lag, self.region.union(self.points.bounds)
        if math.hypot(region.width, region.height) < REACH * lag:
            return _NO_POINTS
        step, steps = _STAND_IN_STEP * lag, math.ceil(HALO / _STAND_IN_STEP)
        cols, rows = Squares(step).cells_of(x, y)
        west, south, width = cols.min() - steps, rows.min() - steps, np.ptp(cols) + 2 * steps + 1
        squares = (rows - south) * width + cols - west
        squares, around = np.unique(squares[np.diff(squares, prepend=-1) != 0]), np.arange(-steps, steps + 1)
        for moves in (around, width * around):
            squares = np.unique(squares[:, None] + moves)
        x, y = (squares % width + west + 0.5) * step, (squares // width + south + 0.5) * step
        inside = region.grown(step)
        wanted = (x >= inside.west) & (x <= inside.east) & (y >= inside.south) & (y <= inside.north)
        x, y = x[wanted], y[wanted]
        coarser = self._next_level
        index = coarser.index_around(box_of(x, y))
        deep = np.isinf(distances_to(index, x, y, _DEEP * lag))
        if not deep.any():
            return _NO_POINTS
        heights, deviations = coarser.at(x[deep], y[deep], index)
        return np.column_stack([x[deep], y[deep], heights, deviations**2])[np.isfinite(heights)]

    @functools.cached_property
    def _next_level(self) -> GapFiller:
        lag, region = THINNING * self.model.lag, self.region.union(self.points.bounds)
        points = self.levels[0] if self.levels else ThinnedPoints.of(self.points, lag)
        return GapFiller(points, self.model._replace(lag=lag), region, self.cover, self.levels[1:])
