"""Bilinear lookup in a raster with voids."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import kernel


@kernel
def blend(
    cells: np.ndarray, cols: np.ndarray, rows: np.ndarray, first_col: int, first_row: int, out: np.ndarray
) -> None:
    """The weighted mean of the four surrounding centres that have a value; NaN if the nearest has none.

    Places are in cells from the raster's first centre. `cells` starts at (first_col, first_row), and surrounds them.
    """
    for place in range(len(cols)):
        # A place within rounding error of a centre is on it, so that equal grids compare exactly.
        left, top = math.floor(cols[place] + 1e-6), math.floor(rows[place] + 1e-6)
        across, down = cols[place] - left, rows[place] - top
        across, down = across * (across > 1e-6), down * (down > 1e-6)
        col, row = left - first_col, top - first_row
        total = weights = 0.0
        for corner in range(4):
            value = cells[row + corner // 2, col + corner % 2]
            if not math.isnan(value):
                weight = (across if corner % 2 else 1 - across) * (down if corner // 2 else 1 - down)
                total, weights = total + weight * value, weights + weight
        out[place] = math.nan if math.isnan(cells[row + (down > 0.5), col + (across > 0.5)]) else total / weights
