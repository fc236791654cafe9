"""The finished tiles of a raster, held until the whole of it can be looked at."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...geometry.grid import Tile, split
from ...runtime.staging import Staging
from ...tiling.notebook import Notebook

_TILES_HELD = 128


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
        values = np.full((window.rows, window.cols), np.nan, np.float32)
        for tile in self.under(window):
            part = tile.clipped(window)
            values[part.within(window)] = self.of_tile(tile)[part.within(tile)]
        return values

    def under(self, window: Tile) -> list[Tile]:
        inside = window.clipped(self.whole)
        corners = split(inside.union(self._tile_at(inside.col, inside.row)), self.side)
        return [self._tile_at(tile.col, tile.row) for tile in corners]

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


class NotedTiles(KeptTiles):
    """Tiles in the notebook, under the `names` that they were written with. Those without a name are void."""

    def __init__(self, whole: Tile, side: int, notebook: Notebook, names: dict[Tile, str]) -> None:
        self.whole, self.side, self._notebook, self._names = whole, side, notebook, names
        self._read = functools.lru_cache(_TILES_HELD)(notebook.array)

    def __reduce__(self) -> tuple[Any, ...]:
        return NotedTiles, (self.whole, self.side, self._notebook, self._names)

    def of_tile(self, tile: Tile) -> np.ndarray:
        if tile not in self._names:
            return np.full((tile.rows, tile.cols), np.nan, np.float32)
        return self._read(self._names[tile]).reshape(tile.rows, tile.cols)
