"""Linear interpolation in the Delaunay triangles of the points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...kernels.search.neighbours import Index, neighbour_buffer
from ...kernels.tin.delaunay import delaunay_at_points, delaunay_heights
from ...kernels.tin.triangulation import empty_mesh, mesh_heights, triangulate
from ..geometry.grid import Grid, Tile
from ..points.tiler import Neighbourhood

# Triangulating a point takes about this share of the time that the search for one place's triangle does.
_MESH_PAYS_FROM = 0.35


def _from_a_mesh(
    index: Index, x: np.ndarray, y: np.ndarray, longest: float, pending: np.ndarray, heights: np.ndarray,
    reaches: np.ndarray,
) -> None:  # fmt: skip
    count = len(index.buckets.points)
    if count >= 3 and np.count_nonzero(pending) > _MESH_PAYS_FROM * count:
        mesh = empty_mesh(count)
        if triangulate(index, longest, mesh):
            mesh_heights(index.buckets, mesh, x, y, pending, heights, reaches)


def tin_at(points: Neighbourhood, x: np.ndarray, y: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Heights at scattered places, and how near to each a new point can matter. Both are NaN far from all points."""
    (heights, reaches), found = np.full((2, len(x)), np.nan), neighbour_buffer(1)

    def search(index: Index, pending: np.ndarray) -> None:
        _from_a_mesh(index, x, y, longest, pending, heights, reaches)
        delaunay_at_points(index, x, y, pending, heights, reaches, longest, points.spacing, found)

    points.settle(x, y, longest, search)
    return heights, reaches


@dataclass(frozen=True)
class Delaunay:
    longest_edge: float

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.centres(tile)
        heights, found = np.full((1, tile.rows, tile.cols), np.nan), neighbour_buffer(1)
        bounds = points.bounds
        walls = points.own_walls()
        longest = min(self.longest_edge, math.hypot(bounds.width, bounds.height) + points.spacing)

        def search(index: Index, pending: np.ndarray) -> None:
            if walls is None:
                x, y = np.tile(xs, len(ys)), np.repeat(ys, len(xs))
                _from_a_mesh(index, x, y, longest, pending.reshape(-1), heights.reshape(-1), np.empty(len(x)))
            delaunay_heights(index, xs, ys, pending, heights[0], longest, points.spacing, found, walls)

        points.settle(xs, ys[:, None], longest, search)
        return heights
