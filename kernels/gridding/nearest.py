"""The height of the nearest point."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel
from ..search.neighbours import NONE, Found, Index, nearest


@kernel
def nearest_heights(
    index: Index, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray, reach: float, found: Found
) -> None:
    """Fill and clear the pending places. One without a point within `reach` keeps the height that it has."""
    for place in range(len(xs)):
        if pending[place]:
            count = nearest(index, xs[place], ys[place], reach, 1, found)
            pending[place] = count == NONE
            if count == 1:
                heights[place] = index.buckets.points[found.points[0], 2]
