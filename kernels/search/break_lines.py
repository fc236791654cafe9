"""Break lines as walls that hide the points behind them from a node.

A line's own heights stand as points `OFFSET` to either side of it, so that each side sees its own. A node is
never nearer to a wall than they are: `beside` moves it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .buckets import SLACK, Buckets, col_of, row_of, stretch

# In map units: too little to show in a DEM, and far more than the rounding of a coordinate.
OFFSET = 1e-4
_CLEARANCE = 3 * OFFSET


class Walls(NamedTuple):
    """Short straight pieces of the lines.

    pieces: a row for each, with x and y of its middle, of its start and of its end.
    half_length: half that of the longest.
    near: scratch space of one thread, with a row for every piece.
    """

    pieces: Buckets
    half_length: float
    near: np.ndarray


@part
def walls_near(walls: Walls, x: float, y: float, reach: float) -> int:
    """Put the pieces that may come within `reach` in `near`, as start and end from (x, y). Returns their count."""
    pieces, near, count = walls.pieces, walls.near, 0
    half = reach + walls.half_length + SLACK
    first_col, last_col = col_of(pieces, x - half), col_of(pieces, x + half)
    for row in range(row_of(pieces, y - half), row_of(pieces, y + half) + 1):
        start, stop = stretch(pieces, row, first_col, last_col)
        for number in range(start, stop):
            piece = pieces.points[number]
            if (piece[0] - x) ** 2 + (piece[1] - y) ** 2 <= half * half:
                near[count, 0], near[count, 1] = piece[2] - x, piece[3] - y
                near[count, 2], near[count, 3] = piece[4] - x, piece[5] - y
                count += 1
    return count


@inlined
def hidden(near: np.ndarray, dx: float, dy: float) -> bool:
    """Whether a piece crosses the way from the origin to (dx, dy). No ray slips between two that share an end."""
    for piece in range(len(near)):
        ax, ay, bx, by = near[piece, 0], near[piece, 1], near[piece, 2], near[piece, 3]
        if (dx * ay - dy * ax > 0) != (dx * by - dy * bx > 0):
            origin_side, point_side = ax * by - ay * bx, (ax - dx) * (by - dy) - (ay - dy) * (bx - dx)
            if (origin_side > 0) != (point_side > 0):
                return True
    return False


@part
def _touches(near: np.ndarray, dx: float, dy: float) -> bool:
    for piece in range(len(near)):
        ax, ay = near[piece, 0] - dx, near[piece, 1] - dy
        run_x, run_y = near[piece, 2] - near[piece, 0], near[piece, 3] - near[piece, 1]
        along = min(max(-(ax * run_x + ay * run_y) / (run_x * run_x + run_y * run_y), 0.0), 1.0)
        if math.hypot(ax + along * run_x, ay + along * run_y) < _CLEARANCE:
            return True
    return False


@part
def beside(walls: Walls, x: float, y: float) -> tuple[float, float]:
    """The place itself or, if it lies on a wall, one just beside it: on the same side all along a straight line."""
    near = walls.near[: walls_near(walls, x, y, 20 * _CLEARANCE)]
    if not _touches(near, 0.0, 0.0):
        return x, y
    for turn in range(8):
        angle, distance = 0.4 + 2.4 * turn, (4 + turn) * _CLEARANCE
        dx, dy = distance * math.cos(angle), distance * math.sin(angle)
        if not _touches(near, dx, dy):
            return x + dx, y + dy
    return x, y


@kernel
def move_beside(walls: Walls, xs: np.ndarray, ys: np.ndarray) -> None:
    for place in range(len(xs)):
        xs[place], ys[place] = beside(walls, xs[place], ys[place])
