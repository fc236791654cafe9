"""Zooming by curvature interpolation (Kim, Willers and Kim 2016, §2.1), with the refinement of §2.2.

The DEM's cell centres are the data. Their curvature is interpolated to the new grid, and the surface that has that
curvature is solved for, tied to the data. The paper's grids share those centres. Where ours do not, each datum
moves to the nearest new centre along the bicubic surface.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...geometry.grid import Grid, Tile, split
from ...methods.curvature.fit import Goal, fit_surface
from ...methods.curvature.known_cells import PIECE, KnownCells, Trend, write_means
from ...methods.curvature.window import CellSize
from ...rasters.slopes import cell_sizes
from ...rasters.surface import DemSurface
from ...runtime.feedback import Stage
from ...runtime.memory import Memory

_ROUNDS, _ACCURACY_OF_RELIEF = 4, 2e-6
# How far beyond the new grid the DEM still counts, in its own cells.
_MARGIN = 8


def zoomed(surface: DemSurface, grid: Grid, memory: Memory, threads: int, stage: Stage) -> Callable[[Tile], np.ndarray]:
    """The heights of any tile. `surface` is bicubic, and voids keep the shape that they have in it."""
    spacing = max(max(surface.cell_sides) / grid.cell_size, 1.0)
    around = grid.whole.grown(math.ceil(_MARGIN * spacing))
    area = grid.whole.union(grid.cells_under(surface.bounds.grown(-min(surface.cell_sides) / 4)).clipped(around))
    sample = np.hstack(
        [
            np.empty((3, 0)),
            *(data[:, :: len(data[0]) // 1000 + 1] for data in _data(surface, grid, area, stage.still())),
        ]
    )
    if not sample.size:
        return lambda tile: np.full((tile.rows, tile.cols), np.nan)
    trend = Trend.through(*sample)
    cell = CellSize(*(float(sizes[0]) for sizes in cell_sizes(grid, surface.scale, Tile(0, grid.rows // 2, 1, 1))))
    known_cells = KnownCells.blank(area, cell, spacing, memory)
    finer = min(min(surface.cell_sides) / grid.cell_size, 1.0)
    for piece in split(area, max(int(PIECE * finer), 1)):
        cols, rows, heights = np.hstack([np.empty((3, 0)), *_data(surface, grid, piece, stage.still())])
        write_means(known_cells, piece, cols - piece.col, rows - piece.row, heights - trend.at(cols, rows))
    accuracy = _ACCURACY_OF_RELIEF * float(np.ptp(sample[2] - trend.at(*sample[:2])))
    solved = fit_surface(known_cells, Goal(0.0, _ROUNDS, accuracy), memory, threads, stage).surface
    return lambda tile: np.where(np.isnan(surface.on_grid(grid, tile)), np.nan, solved.read(tile) + trend.over(tile))


def _data(surface: DemSurface, grid: Grid, tile: Tile, stage: Stage) -> Iterator[np.ndarray]:
    """Rows of column, row and height of the DEM's valid centres in and around a tile of the new grid."""
    for piece in split(surface.cells_under(grid.bounds(tile)), PIECE):
        stage.reach(0)
        heights = surface.dem.read(piece)
        rows, cols = np.nonzero(~np.isnan(heights))
        x, y = surface.coordinates(piece.col + cols + 0.5, piece.row + rows + 0.5)
        cols, rows = (cells + 0.5 for cells in grid.cells_of(x, y))
        heights = surface.at(grid.x.at(cols), grid.y.at(rows))[0]
        yield np.array([cols, rows, heights])[:, ~np.isnan(heights)]
