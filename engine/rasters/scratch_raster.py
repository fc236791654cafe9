"""A value for each cell of a grid, on disk if memory is short."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..geometry.grid import Tile
from ..runtime.memory import Memory


@dataclass(frozen=True)
class ScratchRaster:
    """A value for each cell of `area`, at first zero, in an array or in a file that is mapped only briefly."""

    area: Tile
    dtype: type
    backing: np.ndarray | str

    @classmethod
    def blank(cls, area: Tile, dtype: type, memory: Memory, in_memory: bool) -> ScratchRaster:
        shape = area.rows, area.cols
        return cls(area, dtype, np.zeros(shape, dtype) if in_memory else memory.file_for(shape, dtype))

    def _cells(self, mode: Literal["r", "r+"] = "r+") -> np.ndarray:
        if isinstance(self.backing, str):
            return np.memmap(self.backing, self.dtype, mode, shape=(self.area.rows, self.area.cols))
        return self.backing

    def to_read(self) -> np.ndarray:
        """All the cells, for a kernel. Do not hold on to them."""
        cells = np.asarray(self._cells("r")).view()
        cells.flags.writeable = False
        return cells

    def to_change(self) -> np.ndarray:
        return np.asarray(self._cells())

    def read(self, tile: Tile) -> np.ndarray:
        """Contiguous, and possibly the sheet's own array: do not change it."""
        cells = self._cells("r")[tile.within(self.area)]
        return np.array(cells, order="C") if isinstance(self.backing, str) else np.ascontiguousarray(cells)

    def write(self, tile: Tile, values: np.ndarray) -> None:
        self._cells()[tile.within(self.area)] = values

    def add(self, tile: Tile, values: np.ndarray) -> None:
        self._cells()[tile.within(self.area)] += values

    def at(self, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The values of scattered cells, and zero beyond the sheet."""
        cols, rows = cols - self.area.col, rows - self.area.row
        inside, values = self.area.holds(cols, rows), np.zeros(cols.shape, self.dtype)  # type: ignore[var-annotated]
        values[inside] = self._cells("r")[rows[inside], cols[inside]]
        return values

    def padded(self, tile: Tile) -> np.ndarray:
        """A copy of a tile that may reach beyond the sheet, where it is zero."""
        inside, values = tile.clipped(self.area), np.zeros((tile.rows, tile.cols), self.dtype)  # type: ignore[var-annotated]
        if inside.cols and inside.rows:
            values[inside.within(tile)] = self.read(inside)
        return values

    def mark(self, cols: np.ndarray, rows: np.ndarray, bits: int) -> None:
        """Set bits in those of these cells that the sheet has."""
        cols, rows = cols - self.area.col, rows - self.area.row
        places = (rows * self.area.cols + cols)[self.area.holds(cols, rows)]
        self._cells().reshape(-1)[places] |= bits
