"""Curvature interpolation from the valid cells of a DEM into its voids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geometry.grid import Tile, each_tile, split
from ...geometry.ground_scale import GroundScale
from ...io.raster.reader import Dem
from ...rasters.distance import near_data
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
    dem: Dem, max_gap: float | None, tension: float, memory: Memory, threads: int, stage: Stage
) -> Iterator[tuple[Tile, np.ndarray]]:
    """Heights for the voids, with NaN beyond `max_gap`. At the valid cells they are only close to the DEM's.

    `tension` is the share of the membrane in them, from 0 to 1.
    """
    grid, pieces = dem.grid, list(split(dem.whole, PIECE))
    cols, rows, heights, valid = _thinned(dem, pieces, stage.part(0, 0.1))
    if not valid:
        raise DemsmithError(f"DEM {dem.path} has no cell with a value. Give one that holds heights.")
    if valid == grid.cells:
        yield from ((piece, dem.read(piece)) for piece in pieces)
        return
    trend = Trend.through(cols, rows, heights)
    scale = GroundScale(dem.crs, grid.bounds())
    cell = CellSize(*(float(sizes[0]) for sizes in cell_sizes(grid, scale, Tile(0, grid.rows // 2, 1, 1))))
    known_cells = KnownCells.blank(dem.whole, cell, 1.0, memory)
    lowest, highest = np.inf, -np.inf
    for done, piece in enumerate(pieces, 1):
        own = dem.read(piece)
        lowest, highest = np.fmin.reduce(own, None, initial=lowest), np.fmax.reduce(own, None, initial=highest)
        known_cells.heights.write(piece, own - trend.over(piece))
        stage.reach(0.1 + 0.05 * done / len(pieces))
    accuracy = _ACCURACY_OF_RELIEF * float(np.ptp(heights - trend.at(cols, rows)))
    # Each surface with its share and its rounds.
    mixture = [(share, rounds) for share, rounds in ((1 - tension, _ROUNDS), (tension, 0)) if share]
    surfaces = []
    for number, (share, rounds) in enumerate(mixture):
        part = stage.part(0.15, 0.85).part(number / len(mixture), (number + 1) / len(mixture))
        surfaces.append((share, fit_surface(known_cells, Goal(0.0, rounds, accuracy), memory, threads, part).surface))
    near = None
    if max_gap is not None:
        sides = cell.width * dem.crs.z_scale, cell.height * dem.crs.z_scale
        near = near_data(known_cells.heights, sides, max_gap, memory, stage.part(0.85, 0.9))

    def finished(tile: Tile) -> np.ndarray:
        values = sum(share * surface.read(tile) for share, surface in surfaces) + trend.over(tile)
        # The trend would carry a taut surface on beyond the edge of the data.
        values += tension * (np.clip(values, lowest, highest) - values)
        return np.where(near.read(tile), values, np.nan) if near else values

    yield from each_tile(finished, grid, PIECE, threads, stage.part(0.9, 1))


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
