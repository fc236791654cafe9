"""A survey's classified points, reduced to one for each cell. Whole objects are judged on this map."""

from __future__ import annotations

import io
import threading
from collections.abc import Callable

import numpy as np

from ....kernels.ground.cell_map import GROUND, map_cells
from ....kernels.ground.lowest_points import CellFrame
from ....kernels.ground.objects import MappedCells
from ...geometry.grid import Tile
from ...runtime.memory import MB
from .cells import Block
from .scale import CellScale

# Of the planes of `MappedCells`.
PLANE_TYPES = (np.uint8, np.float32, np.uint8, np.uint8, np.bool_, np.uint8)
# The map is read only once, so holding a larger one gains no speed.
_MOST_HELD = 32 * MB


def mapped(
    block: Block, classes: np.ndarray, scale: CellScale, part: Tile, chances: np.ndarray | None = None
) -> list[np.ndarray]:
    """The planes of `MappedCells` for a part of a block whose points have these classes.

    `chances` are the networks' for the part. Without them the classes are taken to be certain.
    """
    planes = [np.zeros((block.cells.rows, block.cells.cols), dtype) for dtype in PLANE_TYPES[:-1]]
    frame = CellFrame(scale.side, scale.metres, scale.z_metres, block.cells.col, block.cells.row)
    map_cells(block.points, block.starts, classes, frame, *(plane.ravel() for plane in planes))
    planes = [plane[part.within(block.cells)] for plane in planes]
    return [*planes, np.rint(100 * (planes[0] == GROUND if chances is None else chances)).astype(np.uint8)]


class CellMap:
    """It is kept in pieces, so that empty land takes no room. Rows run northward. Threads may share it.

    The pieces beyond the first `_MOST_HELD` bytes go to the file that `new_file` names, if any. `has_returns` says
    that some pulse had several, so the survey is no photographed one.
    """

    def __init__(self, scale: CellScale, new_file: Callable[[], str] | None) -> None:
        self.scale, self.has_returns = scale, False
        self._pieces: list[tuple[Tile, bytes | int]] = []
        self._new_file, self._file, self._held, self._lock = new_file, "", 0, threading.Lock()

    def add(self, part: Tile, planes: list[np.ndarray]) -> None:
        data = b"".join(plane.tobytes() for plane in planes)
        with self._lock:
            self._held += len(data)
            if self._held <= _MOST_HELD or self._new_file is None:
                self._pieces.append((part, data))
                return
            self._file = self._file or self._new_file()
            with open(self._file, "ab") as stream:
                self._pieces.append((part, stream.tell()))
                stream.write(data)

    def window(self, tile: Tile) -> MappedCells:
        planes = [np.zeros((tile.rows, tile.cols), dtype) for dtype in PLANE_TYPES]
        for part, data in self._pieces:
            common = part.clipped(tile)
            if not (common.cols and common.rows):
                continue
            with io.BytesIO(data) if isinstance(data, bytes) else open(self._file, "rb") as stream:
                stream.seek(0 if isinstance(data, bytes) else data)
                for plane in planes:
                    values = np.frombuffer(stream.read(part.cols * part.rows * plane.itemsize), plane.dtype)
                    plane[common.within(tile)] = values.reshape(part.rows, part.cols)[common.within(part)]
        kinds, heights, east, north, covered, chances = planes
        return MappedCells(kinds, heights, east, north, covered, chances, self.scale.metres)
