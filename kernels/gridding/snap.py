"""Snapping: each cell takes the value of the last point that falls in it."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel


@kernel
def snap_points(
    cols: np.ndarray, rows: np.ndarray, points: np.ndarray, latest: np.ndarray, values: np.ndarray, counts: np.ndarray
) -> None:
    """The last column of `points` is their order in the input. `latest` starts below zero."""
    for point in range(len(points)):
        col, row = cols[point], rows[point]
        if 0 <= row < values.shape[0] and 0 <= col < values.shape[1]:
            counts[row, col] += 1
            if points[point, -1] > latest[row, col]:
                latest[row, col], values[row, col] = points[point, -1], points[point, 2]
