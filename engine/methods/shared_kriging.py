"""Kriging for cells that are small beside the points' spacing, with one solution for several of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.compiler.vectors import MOST_LANES
from ...kernels.gridding.patches import Patches, empty_patches, gather_patches
from ...kernels.gridding.shared_kriging import SHARES, WEIGHTED, HeightLimits, SolutionNodes, blend_solutions
from ...kernels.search.neighbours import NONE, Index, neighbour_buffer
from ..geometry.grid import Grid, Tile
from ..points.tiler import Neighbourhood
from .kriging import own_workspace
from .moving_surface import MovingSurface

# A cell lies off its nodes, so these take some more points than it would.
_MORE_NEIGHBOURS = 4
# The lattice's step, as a share of the usual distance from a node to its furthest point.
_STEP = 0.63
_FEWEST_CELLS_A_NODE = 1.7
# A cell whose nodes' shares come to less lies among points too dense for the lattice.
_LEAST_SHARE = 0.45
_NODES_AT_A_TIME = 1024


@dataclass(frozen=True)
class SharedKriging:
    """The heights alone. Where sharing would not pay or cannot be done, cells are kriged `one_by_one`."""

    one_by_one: MovingSurface

    @property
    def _neighbours(self) -> int:
        return self.one_by_one.neighbours + _MORE_NEIGHBOURS

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        step = _STEP * math.sqrt(self._neighbours / math.pi) * points.spacing
        if points.walls is not None or step * step < _FEWEST_CELLS_A_NODE * abs(grid.x.step * grid.y.step):
            return self.one_by_one(points, grid, tile)[:1]
        xs, ys = grid.centres(tile)
        wanted = points.focus(xs, ys[:, None]) if points.focus else np.ones((tile.rows, tile.cols), bool)
        sums = self._sums(replace(points, focus=None), _lattice(xs, ys, step, wanted), xs, ys)
        heights = sums[WEIGHTED] / np.where(sums[SHARES] >= _LEAST_SHARE, sums[SHARES], np.nan)
        left = wanted & np.isnan(heights)
        if left.any():
            heights[left] = self.one_by_one(replace(points, focus=lambda *_: left.copy()), grid, tile)[0][left]
        return np.asarray(heights)[None]

    def _sums(self, points: Neighbourhood, lattice: SolutionNodes, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        method, sums = self.one_by_one, np.zeros((2, len(ys), len(xs)))
        most_cells = (np.diff(lattice.cells)[:, ::2].prod(axis=1)).max(initial=0)
        spaces = [own_workspace(self._neighbours, precision) for precision in (np.float32, np.float64)]
        tables = [np.zeros((3, most_cells + MOST_LANES), space.system.dtype) for space in spaces]
        limits = HeightLimits(method.radius, math.nan if method.slack is None else method.slack)
        # The nodes keep their order, so that a cell's sum has the same bits in any tile.
        for start in range(0, len(lattice.x), _NODES_AT_A_TIME):
            nodes = slice(start, start + _NODES_AT_A_TIME)
            some = SolutionNodes(lattice.x[nodes], lattice.y[nodes], lattice.cells[nodes], lattice.step)
            patches = self._patches(points, some.x, some.y)
            blend_solutions(patches, some, xs, ys, method.variogram, limits, *spaces, *tables, sums)
        return sums

    def _patches(self, points: Neighbourhood, x: np.ndarray, y: np.ndarray) -> Patches:
        patches, radius = empty_patches(len(x), self._neighbours), self.one_by_one.radius
        patches.counts[:] = 0

        def search(index: Index, pending: np.ndarray) -> None:
            nodes = np.flatnonzero(pending)
            part = patches if pending.all() else empty_patches(len(nodes), self._neighbours)
            gather_patches(index, x[nodes], y[nodes], radius, False, neighbour_buffer(self._neighbours), part)
            for whole, piece in zip(patches, part if part is not patches else ()):
                whole[nodes] = piece
            pending[nodes] = part.counts == NONE

        points.settle(x, y, radius, search)
        return patches


def _lattice(xs: np.ndarray, ys: np.ndarray, step: float, wanted: np.ndarray) -> SolutionNodes:
    """The multiples of `step` that lie within it of a `wanted` cell."""
    (x, first_cols, end_cols), (y, first_rows, end_rows) = _nodes_along(xs, step), _nodes_along(ys, step)
    totals = np.pad(wanted, (1, 0)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1)
    in_rows = totals[end_rows] - totals[first_rows]
    rows, cols = np.nonzero(in_rows[:, end_cols] > in_rows[:, first_cols])
    cells = np.column_stack([first_cols[cols], end_cols[cols], first_rows[rows], end_rows[rows]])
    return SolutionNodes(x[cols], y[rows], cells, step)


def _nodes_along(centres: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places, and the first and the end of the cells that each serves. `centres` rise or fall."""
    squares = np.floor(centres / step)
    numbers = np.unique([squares, squares + 1])
    served = (squares == numbers[:, None]) | (squares + 1 == numbers[:, None])
    first = served.argmax(axis=1)
    return numbers * step, first, first + served.sum(axis=1)
