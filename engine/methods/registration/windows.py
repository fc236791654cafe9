"""Windows cut from a terrain, as a smooth surface that can be read at any place within them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....kernels.rasters.bilinear import blend
from ....kernels.rasters.spline import spline_at
from ...geometry.grid import Grid, Tile
from ...geometry.local_frame import LocalFrame

# The smooth surface at a place rests on cells up to so many away.
HALO = 4


class Windows:
    """Tiles of one size, in the metres of a local frame. A place is always asked for with the number of its window."""

    def __init__(self, grid: Grid, tiles: Sequence[Tile], heights: Sequence[np.ndarray], frame: LocalFrame) -> None:
        cols, rows = np.array([(tile.col + 0.5, tile.row + 0.5) for tile in tiles]).T
        self._corners = frame.local(grid.x.at(cols), grid.y.at(rows))
        self.steps = np.array([grid.x.step, grid.y.step]) * frame.metres[:2]
        self._size = np.array([tiles[0].cols, tiles[0].rows])
        # They lie one below the other in a single array.
        self._given = np.concatenate(heights) * frame.metres[2]
        self._smooth = np.concatenate([_smoothed(each) * frame.metres[2] for each in heights])

    def _cells(self, window: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Columns and rows in the single array, and which of them lie well inside their own windows."""
        cols, rows = ((places[:, axis] - self._corners[:, axis].take(window)) / self.steps[axis] for axis in (0, 1))
        inside = (cols >= 1) & (cols < self._size[0] - 2) & (rows >= 1) & (rows < self._size[1] - 2)
        return np.where(inside, cols, 0), np.where(inside, rows + window * self._size[1], 0), inside

    def smooth_at(self, window: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Heights, and rows of the slope to the east and to the north."""
        found = np.empty((len(places), 3))
        spline_at(self._smooth, *self._cells(window, places)[:2], found)
        return found[:, 0], found[:, 1:] / self.steps

    def given_at(self, window: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Bilinear between the heights as they were given."""
        (cols, rows, inside), found = self._cells(window, places), np.empty(len(places))
        blend(self._given, cols, rows, 0, 0, found)
        return np.where(inside, found, np.nan)

    def around(self, window: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """For each place, the square of smooth heights that lie so many cells east and north of its nearest cell."""
        cols, rows, inside = self._cells(window, places)
        east, north = (np.sign(self.steps)[:, None] * steps).astype(int)
        tops = window[:, None] * self._size[1]
        cols = (np.rint(cols).astype(int)[:, None] + east).clip(0, self._size[0] - 1)
        rows = (np.rint(rows).astype(int)[:, None] + north).clip(tops, tops + self._size[1] - 1)
        return np.where(inside[:, None, None], self._smooth[rows[:, None, :], cols[:, :, None]], np.nan)

    def centres(self, window: np.ndarray, cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self._corners[window] + np.column_stack([cols, rows]) * self.steps)


def _smoothed(heights: np.ndarray) -> np.ndarray:
    """By the weights 1, 2, 1 each way. The outermost cells are void."""
    if np.isnan(heights).any():
        heights = _without_pinholes(heights)
    smooth, rows = np.full(heights.shape, np.nan), heights[:-2] + 2 * heights[1:-1] + heights[2:]
    smooth[1:-1, 1:-1] = (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16
    return smooth


def _without_pinholes(heights: np.ndarray) -> np.ndarray:
    """A void between two opposite neighbours gets their mean."""
    filled = heights.copy()
    for one, other in (
        (heights[1:-1, :-2], heights[1:-1, 2:]), (heights[:-2, 1:-1], heights[2:, 1:-1]),
        (heights[:-2, :-2], heights[2:, 2:]), (heights[:-2, 2:], heights[2:, :-2]),
    ):  # fmt: skip
        np.copyto(filled[1:-1, 1:-1], (one + other) / 2, where=np.isnan(filled[1:-1, 1:-1]))
    return filled
