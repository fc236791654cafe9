"""The finished tiles of a raster, held until the whole of it can be looked at."""

from __future__ import annotations

import numpy as np

from ...geometry.grid import Tile, split
from ...runtime.staging import Staging


class KeptTiles:
    """Float32 tiles of one `side`, with NaN for void. Past `room` bytes they go to a file, and void ones take none."""

    def __init__(self, whole: Tile, side: int, room: int, staging: Staging) -> None:
        self.whole, self.side = whole, side
        self._room, self._staging, self._spill = room, staging, ""
        self._tiles: dict[Tile, np.ndarray | int] = {}

    def add(self, tile: Tile, values: np.ndarray) -> None:
        if np.isnan(values).all():
            return
        values = np.ascontiguousarray(values, np.float32)
        self._room -= values.nbytes
        if self._room >= 0:
            self._tiles[tile] = values
            return
        self._spill = self._spill or self._staging.scratch_path("tiles")
        with open(self._spill, "ab") as stream:
            self._tiles[tile] = stream.tell()
            stream.write(values.data)

    def of_tile(self, tile: Tile) -> np.ndarray:
        """Do not change it."""
        kept, shape = self._tiles.get(tile), (tile.rows, tile.cols)
        if isinstance(kept, int):
            return np.fromfile(self._spill, np.float32, tile.rows * tile.cols, offset=kept).reshape(shape)
        return np.full(shape, np.nan, np.float32) if kept is None else kept

    def read(self, window: Tile) -> np.ndarray:
        """Void beyond the raster."""
        values, inside = np.full((window.rows, window.cols), np.nan, np.float32), window.clipped(self.whole)
        for tile in split(inside.union(self._tile_at(inside.col, inside.row)), self.side):
            tile = self._tile_at(tile.col, tile.row)
            part = tile.clipped(window)
            values[part.within(window)] = self.of_tile(tile)[part.within(tile)]
        return values

    def at(self, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values, inside = np.full(cols.shape, np.nan), self.whole.holds(cols, rows)
        homes = rows // self.side * self.whole.cols + cols // self.side
        for home in np.unique(homes[inside]).tolist():
            row, col = divmod(home, self.whole.cols)
            tile, own = self._tile_at(col * self.side, row * self.side), inside & (homes == home)
            values[own] = self.of_tile(tile)[rows[own] - tile.row, cols[own] - tile.col]
        return values

    def _tile_at(self, col: int, row: int) -> Tile:
        return Tile(col - col % self.side, row - row % self.side, self.side, self.side).clipped(self.whole)
