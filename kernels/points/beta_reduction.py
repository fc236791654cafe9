"""β reduction (Sharma et al. 2016, Algorithm 1), by counting."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel
from .hashing import draw


@kernel
def tally_cells(
    points: np.ndarray, cells: np.ndarray, classes: np.ndarray, seed: int,
    counts: np.ndarray, lowest_draws: np.ndarray, chosen: np.ndarray,
) -> None:  # fmt: skip
    """Count the points of each [cell, class], and choose the one with the lowest draw to stand for them.

    Identical points draw alike, and the earlier is chosen: the last column of `points` is their order.
    """
    for point in range(len(points)):
        cell, kind = cells[point], classes[point]
        drawn = draw(points[point, 0], points[point, 1], points[point, 2], seed)
        best = lowest_draws[cell, kind]
        if drawn < best or (drawn == best and points[point, -1] < points[chosen[cell, kind], -1]):
            lowest_draws[cell, kind], chosen[cell, kind] = drawn, point
        counts[cell, kind] += 1


@kernel
def greatest_in_squares(squares: np.ndarray, values: np.ndarray, greatest: np.ndarray) -> None:
    for place in range(len(squares)):
        greatest[squares[place]] = max(greatest[squares[place]], values[place])
