"""Which cells lie within some distance of known ones, by a sweep along the rows."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel


@kernel
def sweep_reach(known: np.ndarray, way: int, spans: np.ndarray, rows_since: np.ndarray, near: np.ndarray) -> None:
    """Set `near` where a known cell of this row or of an earlier one reaches. `way` is 1 downward, or −1 upward.

    A known cell n rows back reaches `spans[n]` columns to either side; the last span is −1. `rows_since` has n for each
    column, and carries over to the next band.
    """
    rows, cols = known.shape
    for step in range(rows):
        row = step if way > 0 else rows - 1 - step
        furthest = -1
        for col in range(cols):
            rows_since[col] = 0 if known[row, col] else min(rows_since[col] + 1, len(spans) - 1)
            furthest = max(furthest, col + spans[np.uint64(rows_since[col])])
            near[row, col] = furthest >= col
        furthest = cols
        for col in range(cols - 1, -1, -1):
            furthest = min(furthest, col - spans[np.uint64(rows_since[col])])
            near[row, col] |= furthest <= col
