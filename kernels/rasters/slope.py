"""Slope, and the natural breaks of its histogram."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel


@inlined
def _difference(before: float, middle: float, after: float) -> float:
    """The rise per cell along three cells, from whichever two of them have a value."""
    central = (after - before) / 2
    if not math.isnan(central):
        return central
    return middle - before if math.isnan(after) else after - middle


@inlined
def _horn(first: float, second: float, third: float) -> float:
    total = weights = 0.0
    for rise, weight in ((first, 1.0), (second, 2.0), (third, 1.0)):
        if not math.isnan(rise):
            total, weights = total + weight * rise, weights + weight
    return total / weights if weights else 0.0


@kernel
def horn_slope(z: np.ndarray, widths: np.ndarray, heights: np.ndarray, degrees: np.ndarray) -> None:
    """Slope by Horn's (1981) weighted differences, for the cells of `z` inside its margin of one.

    `widths` and `heights` are each row's cell size in units of z. Beside voids the differences are one-sided.
    """
    for r in range(degrees.shape[0]):
        for c in range(degrees.shape[1]):
            east = _horn(
                _difference(z[r, c], z[r, c + 1], z[r, c + 2]),
                _difference(z[r + 1, c], z[r + 1, c + 1], z[r + 1, c + 2]),
                _difference(z[r + 2, c], z[r + 2, c + 1], z[r + 2, c + 2]),
            )
            south = _horn(
                _difference(z[r, c], z[r + 1, c], z[r + 2, c]),
                _difference(z[r, c + 1], z[r + 1, c + 1], z[r + 2, c + 1]),
                _difference(z[r, c + 2], z[r + 1, c + 2], z[r + 2, c + 2]),
            )
            angle = math.atan(math.sqrt((east / widths[r]) ** 2 + (south / heights[r]) ** 2))
            degrees[r, c] = math.nan if math.isnan(z[r + 1, c + 1]) else math.degrees(angle)


@kernel
def best_splits(weights: np.ndarray, sums: np.ndarray, gains: np.ndarray, splits: np.ndarray) -> None:
    """Fisher's (1958) exact partition of sorted, weighted values, from their running weights and sums.

    The least squared deviation within classes is the greatest Σ sum² / weight. `gains[k, n]` is that for the
    first n values in k + 1 classes, the last of which starts at `splits[k, n]`. The start never falls as n
    grows, so the starts found for two values of n bound all those between: n log n steps for each class.
    """
    size = len(weights) - 1
    for end in range(1, size + 1):
        gains[0, end] = sums[end] ** 2 / weights[end]
    for level in range(1, len(gains)):
        stride = 1
        while 2 * stride <= size:
            stride *= 2
        while stride:
            for end in range(stride, size + 1, 2 * stride):
                low = max(splits[level, end - stride], level)
                high = min(splits[level, end + stride] if end + stride <= size else size, end - 1)
                gains[level, end], splits[level, end] = -math.inf, level
                for start in range(low, high + 1):
                    gain = gains[level - 1, start] + (sums[end] - sums[start]) ** 2 / (weights[end] - weights[start])
                    if gain > gains[level, end]:
                        gains[level, end], splits[level, end] = gain, start
            stride //= 2
