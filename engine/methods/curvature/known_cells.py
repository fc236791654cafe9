"""Heights known at some cells of a grid: what curvature interpolation starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....kernels.curvature.operators import OFFSET_STEPS, accumulate, cell_means
from ...geometry.grid import Tile, split
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from .window import CellSize

# What the solver and its sheets take.
BYTES_PER_CELL = 56
# The side of the tiles in which sheets are gone through.
PIECE = 512


def fits(area: Tile, memory: Memory) -> bool:
    return area.cols * area.rows * BYTES_PER_CELL <= memory.spare


@dataclass(frozen=True)
class KnownCells:
    """A height for some cells and NaN for the rest, with where in its cell each lies (in `OFFSET_STEPS`).

    `spacing` is the usual distance between them, in cells.
    """

    heights: ScratchRaster
    across: ScratchRaster
    down: ScratchRaster
    cell: CellSize
    spacing: float

    @classmethod
    def blank(cls, area: Tile, cell: CellSize, spacing: float, memory: Memory) -> KnownCells:
        held = fits(area, memory)
        heights, across, down = (
            ScratchRaster.blank(area, dtype, memory, held) for dtype in (np.float32, np.int8, np.int8)
        )
        return cls(heights, across, down, cell, spacing)

    def read(self, tile: Tile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.heights.read(tile), self.across.read(tile), self.down.read(tile)


def write_means(known_cells: KnownCells, tile: Tile, cols: np.ndarray, rows: np.ndarray, heights: np.ndarray) -> None:
    """Give each cell of a tile the mean of the heights in it. Places are in cells from the tile's corner."""
    sums = np.zeros((tile.rows, tile.cols, 4))
    accumulate(cols, rows, heights, sums)
    means, across, down = (np.empty((tile.rows, tile.cols), dtype) for dtype in (np.float32, np.int8, np.int8))
    cell_means(sums, means, across, down)
    for sheet, values in ((known_cells.heights, means), (known_cells.across, across), (known_cells.down, down)):
        sheet.write(tile, values)


def coarsened(known_cells: KnownCells, factor: int, memory: Memory, stage: Stage) -> KnownCells:
    """The mean height of each block of cells, at the mean of their places."""
    area = known_cells.heights.area
    cell = CellSize(known_cells.cell.width * factor, known_cells.cell.height * factor)
    coarse = KnownCells.blank(Tile(0, 0, -(-area.cols // factor), -(-area.rows // factor)), cell, 1.0, memory)
    for piece in split(area, max(PIECE // factor, 1) * factor):
        stage.reach(0)
        heights, across, down = known_cells.read(piece)
        rows, cols = np.nonzero(~np.isnan(heights))
        block = Tile(
            (piece.col - area.col) // factor,
            (piece.row - area.row) // factor,
            -(-piece.cols // factor),
            -(-piece.rows // factor),
        )
        x, y = (
            (whole + 0.5 + part[rows, cols] / OFFSET_STEPS) / factor for whole, part in ((cols, across), (rows, down))
        )
        write_means(coarse, block, x, y, heights[rows, cols].astype(float))
    return coarse


@dataclass(frozen=True)
class Trend:
    """A plane over the cells, taken off the heights so that Float32 is ample and borders do not level out."""

    height: float
    per_col: float
    per_row: float

    @classmethod
    def through(cls, cols: np.ndarray, rows: np.ndarray, heights: np.ndarray) -> Trend:
        """Level in any direction in which the places have next to no extent."""
        offsets = np.column_stack([cols - cols.mean(), rows - rows.mean()])
        per_col, per_row = np.linalg.lstsq(offsets, heights - heights.mean(), rcond=1e-3)[0].tolist()
        return cls(float(heights.mean() - per_col * cols.mean() - per_row * rows.mean()), per_col, per_row)

    def at(self, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (self.height + self.per_row * rows) + self.per_col * cols

    def over(self, tile: Tile) -> np.ndarray:
        return self.at(tile.col + 0.5 + np.arange(tile.cols), tile.row + 0.5 + np.arange(tile.rows)[:, None])
