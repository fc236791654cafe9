"""What each cell holds once its points have their classes, for the steps that judge whole objects."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import kernel
from .lowest_points import ONLY_ECHO, CellFrame, echo_of, place_of

# What a cell is, in rising order of worth. A cell with ground stands for its lowest ground point, and another for its
# lowest point that is not noise.
EMPTY, OBJECT, GROUND = range(3)
# A point's place within its cell is kept in this many steps a side.
PLACES = 256
_GROUND_CLASS, _OTHER_CLASS = 2, 1
# In metres: a cell whose points reach this much higher than its lowest has something over that.
_HEADROOM = 1.5


@kernel
def map_cells(
    points: np.ndarray, starts: np.ndarray, classes: np.ndarray, frame: CellFrame, kinds: np.ndarray,
    heights: np.ndarray, east: np.ndarray, north: np.ndarray, covered: np.ndarray,
) -> None:  # fmt: skip
    """Fill a value for each cell, from points that `sort_by_cell` has ordered. Heights are in metres.

    A cell is `covered` if it has points well above its own, or if its only point is one of several returns.
    """
    for cell in range(len(kinds)):
        best, best_rank, top = -1, (0, 0.0, 0.0, 0.0, 0), -np.inf
        for point in range(starts[cell], starts[cell + 1]):
            if classes[point] != _GROUND_CLASS and classes[point] != _OTHER_CLASS:
                continue
            top = max(top, points[point, 2])
            kind = GROUND if classes[point] == _GROUND_CLASS else OBJECT
            if best >= 0 and (-kind, points[point, 2]) > (best_rank[0], best_rank[1]):
                continue
            # Ties are broken so that the order of the input does not matter.
            rank = (-kind, points[point, 2], points[point, 0], points[point, 1], echo_of(points, point))
            if best < 0 or rank < best_rank:
                best, best_rank = point, rank
        if best < 0:
            continue
        kinds[cell], heights[cell] = -best_rank[0], place_of(points, best, frame)[2]
        east[cell] = int(points[best, 0] / frame.side % 1 * (PLACES - 1))
        north[cell] = int(points[best, 1] / frame.side % 1 * (PLACES - 1))
        is_alone = starts[cell + 1] - starts[cell] == 1
        covered[cell] = (top - points[best, 2]) * frame.z_unit > _HEADROOM
        covered[cell] |= is_alone and echo_of(points, best) != ONLY_ECHO


@kernel
def points_in_marked_cells(
    points: np.ndarray, side: float, first_col: int, first_row: int, marks: np.ndarray, which: np.ndarray,
    cells: np.ndarray,
) -> int:  # fmt: skip
    """List the points whose cells have a mark that is not 0, and the numbers of those cells. Returns their count."""
    count = 0
    for point in range(len(points)):
        col, row = math.floor(points[point, 0] / side) - first_col, math.floor(points[point, 1] / side) - first_row
        if 0 <= col < marks.shape[1] and 0 <= row < marks.shape[0] and marks[row, col]:
            which[count], cells[count] = point, row * marks.shape[1] + col
            count += 1
    return count
