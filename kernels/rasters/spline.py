"""A smooth surface near the cells of a raster, with its gradient."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel


@inlined
def _weights(t: float) -> tuple[float, float, float, float]:
    u = 1 - t
    return u * u * u / 6, (3 * t * t * t - 6 * t * t + 4) / 6, (3 * u * u * u - 6 * u * u + 4) / 6, t * t * t / 6


@inlined
def _slopes(t: float) -> tuple[float, float, float, float]:
    u = 1 - t
    return -u * u / 2, 1.5 * t * t - 2 * t, 2 * u - 1.5 * u * u, t * t / 2


@inlined
def _row(cells: np.ndarray, row: int, col: int, weights: tuple[float, float, float, float]) -> float:
    return float(
        weights[0] * cells[row, col - 1] + weights[1] * cells[row, col]
        + weights[2] * cells[row, col + 1] + weights[3] * cells[row, col + 2]
    )  # fmt: skip


@kernel
def spline_at(cells: np.ndarray, cols: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """The cubic B-spline that has the cells as its coefficients. It smooths alike wherever a place lies in its cell.

    Places are in cells from the first centre. Row n of `out` gets the value and its derivatives by column and by row.
    They are NaN if one of the 4 × 4 cells is void or missing.
    """
    for place in range(len(cols)):
        if not (1 <= cols[place] < cells.shape[1] - 2 and 1 <= rows[place] < cells.shape[0] - 2):
            out[place, 0] = out[place, 1] = out[place, 2] = math.nan
            continue
        col, row = int(cols[place]), int(rows[place])
        across, across_slopes = _weights(cols[place] - col), _slopes(cols[place] - col)
        down, down_slopes = _weights(rows[place] - row), _slopes(rows[place] - row)
        value = by_col = by_row = 0.0
        for tap in range(4):
            along = _row(cells, row + tap - 1, col, across)
            value += down[tap] * along
            by_row += down_slopes[tap] * along
            by_col += down[tap] * _row(cells, row + tap - 1, col, across_slopes)
        out[place, 0], out[place, 1], out[place, 2] = value, by_col, by_row
