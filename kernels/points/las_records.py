"""From packed LAS records to coordinates."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel


@kernel
def decode_coordinates(
    stored: np.ndarray, keep: np.ndarray, scale: np.ndarray, offset: np.ndarray, points: np.ndarray
) -> None:
    """Fill the first three columns of `points` with stored · scale + offset, for the records in `keep`.

    `stored` is the (n, 3) view of the integers X, Y, Z within the records.
    """
    count = 0
    for record in range(len(stored)):
        if count == len(points):
            break
        # Writing every record and advancing past the kept ones avoids an unpredictable branch.
        for axis in range(3):
            points[count, axis] = stored[record, axis] * scale[axis] + offset[axis]
        count += keep[record]
