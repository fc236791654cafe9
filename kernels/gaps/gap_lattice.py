"""Sorting the places in gaps by the squares of the patches' lattice."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import kernel


@kernel
def number_squares(xs: np.ndarray, ys: np.ndarray, side: float, squares: np.ndarray) -> tuple[int, int, int]:
    """Row by row, with a margin of one square. Returns the column and the row of square 0, and the width of a row."""
    west = south = math.inf
    east = -math.inf
    for place in range(len(xs)):
        west, south, east = min(west, xs[place]), min(south, ys[place]), max(east, xs[place])
    first_col, first_row = math.floor(west / side) - 1, math.floor(south / side) - 1
    width = math.floor(east / side) - first_col + 2
    for place in range(len(xs)):
        squares[place] = (math.floor(ys[place] / side) - first_row) * width + math.floor(xs[place] / side) - first_col
    return first_col, first_row, width


@kernel
def list_nodes(squares: np.ndarray, width: int, numbers: np.ndarray, members: np.ndarray) -> int:
    """The corners of the sorted `squares`, in order. Returns their count, which is at most four for each square.

    A node has the number of the square to its north-east. members[node, corner] gets where the places of each of its
    squares start and stop.
    """
    corners, cursors, count = (0, 1, width, width + 1), (0, 0, 0, 0), 0
    while cursors[3] < len(squares):
        number = squares[cursors[3]] + corners[3]
        for corner in range(3):
            if cursors[corner] < len(squares):
                number = min(number, squares[cursors[corner]] + corners[corner])
        for corner in range(4):
            stop = cursors[corner]
            while stop < len(squares) and squares[stop] + corners[corner] == number:
                stop += 1
            members[count, corner, 0], members[count, corner, 1] = cursors[corner], stop
        stops = members[count, :, 1]
        numbers[count], cursors, count = number, (stops[0], stops[1], stops[2], stops[3]), count + 1
    return count
