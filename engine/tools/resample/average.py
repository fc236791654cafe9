"""Each new cell as the mean of the valid ground beneath it."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...geometry.grid import Grid, Tile, split
from ...rasters.surface import DemSurface

_SIDE = 1024
# Overlaps below this share of a cell are rounding.
_SLIVER = 1e-6
_SAMPLES_A_CELL = 3


def averaged(surface: DemSurface, grid: Grid, tile: Tile) -> np.ndarray:
    """Weighted by the area that each of the DEM's cells shares with it."""
    sums = _rotated_sums(surface, grid, tile) if surface.rotated else _sums(surface, grid, tile)
    return np.divide(sums[0], sums[1], out=np.full(sums[0].shape, np.nan), where=sums[1] > 0)


def _sums(surface: DemSurface, grid: Grid, tile: Tile) -> np.ndarray:
    """Height times area, and area."""
    col_edges, row_edges = (places + 0.5 for places in surface.places(*grid.corners(tile)))
    sums = np.zeros((2, tile.rows, tile.cols))
    for piece in split(surface.cells_under(grid.bounds(tile)), _SIDE):
        across, down = _overlaps(col_edges, piece.col, piece.cols), _overlaps(row_edges, piece.row, piece.rows)
        heights = surface.dem.read(piece)
        for total, values in zip(sums, (np.nan_to_num(heights), 1.0 - np.isnan(heights))):
            total += (across @ (down @ values).T).T
    return sums


def _overlaps(edges: np.ndarray, first: int, count: int) -> sparse.csr_matrix:
    """The length that each new cell shares with each old one, along one axis."""
    starts, ends = np.minimum(edges[:-1], edges[1:])[:, None], np.maximum(edges[:-1], edges[1:])[:, None]
    old = np.arange(first, first + count)
    shared = np.minimum(ends, old + 1) - np.maximum(starts, old)
    return sparse.csr_matrix(np.where(shared > _SLIVER * np.minimum(ends - starts, 1), shared, 0))


def _rotated_sums(surface: DemSurface, grid: Grid, tile: Tile) -> np.ndarray:
    """The same from samples, for a `surface` that gives the nearest cell's value."""
    parts = max(math.ceil(_SAMPLES_A_CELL * grid.cell_size / min(surface.cell_sides)), _SAMPLES_A_CELL)
    sums = np.zeros((2, tile.rows * tile.cols))
    for piece in split(Tile(0, 0, tile.cols * parts, tile.rows * parts), _SIDE // 2):
        rows, cols = (places.ravel() for places in np.mgrid[piece.slices])
        x, y = grid.x.at(tile.col + (cols + 0.5) / parts), grid.y.at(tile.row + (rows + 0.5) / parts)
        heights, cells = surface.at(x, y)[0], rows // parts * tile.cols + cols // parts
        for total, values in zip(sums, (np.nan_to_num(heights), 1.0 - np.isnan(heights))):
            total += np.bincount(cells, values, len(total))
    return sums.reshape(2, tile.rows, tile.cols)
