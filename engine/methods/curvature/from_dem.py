"""Curvature interpolation from the valid cells of a DEM into its voids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geometry.grid import Tile, each_tile, split
from ...io.raster.reader import Dem
from ...rasters.reach import near_data, side_for_reach
from ...rasters.slopes import cell_sizes
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from .fit import Goal, fit_surface
from .known_cells import PIECE, KnownCells, Trend
from .window import CellSize

# The misfit at the rims of the voids is lost in an RMS over all cells, so the rounds are counted instead.
_ROUNDS = 3
_ACCURACY_OF_RELIEF = 2e-5


def filled_tiles(
    dem: Dem, max_gap: float | None, memory: Memory, threads: int, stage: Stage
) -> Iterator[tuple[Tile, np.ndarray]]:
    """Heights for the voids, with NaN beyond `max_gap`. At the valid cells they are only close to the DEM's."""
    grid, pieces = dem.grid, list(split(dem.whole, PIECE))
    cols, rows, heights, valid = _thinned(dem, pieces, stage.part(0, 0.1))
    if not valid:
        raise DemsmithError(f"DEM {dem.path} has no cell with a value. Give one that holds heights.")
    if valid == grid.cells:
        yield from ((piece, dem.read(piece)) for piece in pieces)
        return
    trend = Trend.through(cols, rows, heights)
    cell = CellSize(*(float(sizes[0]) for sizes in cell_sizes(grid, dem.crs, Tile(0, grid.rows // 2, 1, 1))))
    known_cells = KnownCells.blank(dem.whole, cell, 1.0, memory)
    for done, piece in enumerate(pieces, 1):
        known_cells.heights.write(piece, dem.read(piece) - trend.over(piece))
        stage.reach(0.1 + 0.05 * done / len(pieces))
    accuracy = _ACCURACY_OF_RELIEF * float(np.ptp(heights - trend.at(cols, rows)))
    surface = fit_surface(known_cells, Goal(0.0, _ROUNDS, accuracy), memory, threads, stage.part(0.15, 0.9)).surface
    width, height = (size * dem.crs.z_scale for size in cell)

    def finished(tile: Tile) -> np.ndarray:
        values = surface.read(tile) + trend.over(tile)
        if max_gap is not None:
            values[~near_data(known_cells.heights, tile, width, height, max_gap)] = np.nan
        return values

    side = side_for_reach(max_gap, min(width, height))
    yield from each_tile(finished, grid, side, threads, stage.part(0.9, 1))


def _thinned(dem: Dem, pieces: list[Tile], stage: Stage) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Column, row and height of an even share of the valid cells, and how many there are in all."""
    parts, valid, stride = [], 0, max(dem.grid.cells // 100_000, 1) | 1
    for done, piece in enumerate(pieces, 1):
        heights = dem.read(piece)
        cells = np.flatnonzero(~np.isnan(heights))
        rows, cols = np.divmod(cells[::stride], piece.cols)
        parts.append((piece.col + 0.5 + cols, piece.row + 0.5 + rows, heights[rows, cols]))
        valid += len(cells)
        stage.reach(done / len(pieces))
    cols, rows, heights = np.hstack(parts)
    return cols, rows, heights, valid
