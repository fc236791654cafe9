"""Duplicate points: those with the same x, y and z as an earlier one."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel
from ..search.buckets import Buckets, col_of, row_of, stretch

# Files with other scales and offsets give the same coordinate with other rounding errors.
_SAME = 1e-8


@kernel
def find_duplicates(earlier: Buckets, points: np.ndarray, originals: np.ndarray) -> int:
    """Set `originals` to the row in `earlier` of a point with the same x, y and z, where there is one.

    Returns how many of the points have one with the same x and y.
    """
    same_place = 0
    for point in range(len(points)):
        x, y, z, found = points[point, 0], points[point, 1], points[point, 2], False
        first_col, last_col = col_of(earlier, x - _SAME), col_of(earlier, x + _SAME)
        for row in range(row_of(earlier, y - _SAME), row_of(earlier, y + _SAME) + 1):
            start, stop = stretch(earlier, row, first_col, last_col)
            for other in range(start, stop):
                if abs(earlier.points[other, 0] - x) <= _SAME and abs(earlier.points[other, 1] - y) <= _SAME:
                    found = True
                    if abs(earlier.points[other, 2] - z) <= _SAME:
                        originals[point] = other
        same_place += found
    return same_place
