"""A value for each cell of a grid, on disk if memory is short."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.grid import Tile
from ..runtime.memory import Memory


@dataclass(frozen=True)
class Sheet:
    """A value for each cell of `area`, at first zero, in an array or in a file that is mapped only briefly."""

    area: Tile
    dtype: type
    backing: np.ndarray | str

    @classmethod
    def blank(cls, area: Tile, dtype: type, memory: Memory, in_memory: bool) -> Sheet:
        shape = area.rows, area.cols
        return cls(area, dtype, np.zeros(shape, dtype) if in_memory else memory.file_for(shape, dtype))

    def _cells(self) -> np.ndarray:
        if isinstance(self.backing, str):
            return np.memmap(self.backing, self.dtype, "r+", shape=(self.area.rows, self.area.cols))
        return self.backing

    def read(self, tile: Tile) -> np.ndarray:
        """Contiguous, and possibly the sheet's own array: do not change it."""
        cells = self._cells()[tile.within(self.area)]
        return np.array(cells, order="C") if isinstance(self.backing, str) else np.ascontiguousarray(cells)

    def write(self, tile: Tile, values: np.ndarray) -> None:
        self._cells()[tile.within(self.area)] = values

    def add(self, tile: Tile, values: np.ndarray) -> None:
        self._cells()[tile.within(self.area)] += values
