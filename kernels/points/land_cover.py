"""What a survey's points say of each square of ground, without keeping the points."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import kernel

_SPREAD = 0x9E3779B1


@kernel
def distinct_marks(points: np.ndarray, kinds: np.ndarray, side: float, seen: np.ndarray, marks: np.ndarray) -> int:
    """Rows of x and y of a square's middle, and a kind of point in it. Returns their count.

    `seen` remembers the last mark at each hash, and starts at −1. Its length is a power of two. A mark may repeat.
    """
    count = 0
    for point in range(len(points)):
        col, row = math.floor(points[point, 0] / side), math.floor(points[point, 1] / side)
        x, y, kind = (col + 0.5) * side, (row + 0.5) * side, kinds[point]
        slot = (col + (row * 64 + kind) * _SPREAD) & (len(seen) - 1)
        earlier = seen[slot]
        if earlier < 0 or marks[earlier, 0] != x or marks[earlier, 1] != y or marks[earlier, 2] != kind:
            marks[count, 0], marks[count, 1], marks[count, 2] = x, y, kind
            seen[slot] = count
            count += 1
    return count
