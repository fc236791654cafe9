"""The highest point of each cell."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel


@kernel
def highest_in_cells(
    points: np.ndarray, cols: np.ndarray, rows: np.ndarray, heights: np.ndarray, which: np.ndarray
) -> None:
    """`heights` starts at −∞. Of points at one height the first by x and y wins, so their order does not matter."""
    for point in range(len(points)):
        col, row, z = cols[point], rows[point], points[point, 2]
        if 0 <= col < heights.shape[1] and 0 <= row < heights.shape[0] and z >= heights[row, col]:
            rival = which[row, col]
            if z > heights[row, col] or (points[point, 0], points[point, 1]) < (points[rival, 0], points[rival, 1]):
                heights[row, col], which[row, col] = z, point
