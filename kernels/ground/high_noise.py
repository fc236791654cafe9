"""False points in the air: birds, haze, clouds and mismatched pixels.

Points are rows that start with x, y and z, as `lowest_points.sort_by_cell` orders them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part


class IsolationRule(NamedTuple):
    """A point is a stray if, within `reach` map units of it, no more than `few` points are within `gap` of its
    height, hardly any are higher still, and some are lower."""

    reach: float
    gap: float
    few: int


# The share of the points in its column that may lie above a stray, being strays themselves.
_ALSO_NOISE = 0.03


@inlined
def _outward(step: int) -> int:
    """0, 1, −1, 2, −2…: a point's company is usually in its own cell."""
    return (step + 1) // 2 if step % 2 else -(step // 2)


@part
def _is_alone(
    points: np.ndarray,
    starts: np.ndarray,
    cols: int,
    rows: int,
    cell: int,
    point: int,
    side: float,
    rule: IsolationRule,
) -> bool:
    x, y, z, steps = points[point, 0], points[point, 1], points[point, 2], 2 * math.ceil(rule.reach / side) + 1
    near, above, below = -1, 0, 0
    for down in range(steps):
        row = cell // cols + _outward(down)
        for across in range(steps if 0 <= row < rows else 0):
            col = cell % cols + _outward(across)
            if not 0 <= col < cols:
                continue
            for other in range(starts[row * cols + col], starts[row * cols + col + 1]):
                dx, dy, dz = points[other, 0] - x, points[other, 1] - y, points[other, 2] - z
                if dx * dx + dy * dy <= rule.reach * rule.reach:
                    near += abs(dz) <= rule.gap
                    above += dz > rule.gap
                    below += dz < -rule.gap
                    if near > rule.few:
                        return False
    return below > near and above <= max(min(rule.few, below - 1), _ALSO_NOISE * below)


@part
def _highest_floor(points: np.ndarray, starts: np.ndarray, cols: int, rows: int, cell: int, cells: int) -> float:
    """The highest of the lowest points of the cells around. On a tower or a cliff, that is its top."""
    highest = -np.inf
    for row in range(max(cell // cols - cells, 0), min(cell // cols + cells + 1, rows)):
        for col in range(max(cell % cols - cells, 0), min(cell % cols + cells + 1, cols)):
            floor = np.inf
            for point in range(starts[row * cols + col], starts[row * cols + col + 1]):
                floor = min(floor, points[point, 2])
            highest = max(highest, floor if floor < np.inf else -np.inf)
    return highest


@kernel
def mark_high_noise(
    points: np.ndarray, starts: np.ndarray, cols: int, rows: int, side: float, single: IsolationRule,
    flock: IsolationRule, ceiling: float, strays: np.ndarray,
) -> None:  # fmt: skip
    """Mark the points that are alone by either rule, or more than `ceiling` above every floor nearby."""
    for cell in range(cols * rows):
        start, end = starts[cell], starts[cell + 1]
        bottom, top = np.inf, -np.inf
        for point in range(start, end):
            bottom, top = min(bottom, points[point, 2]), max(top, points[point, 2])
        if top - bottom <= min(single.gap, flock.gap) and end - start > max(single.few, flock.few) + 1:
            for point in range(start, end):
                strays[point] = False
            continue
        limit = np.inf
        if top - bottom > ceiling:
            limit = ceiling + _highest_floor(points, starts, cols, rows, cell, math.ceil(single.reach / side))
        for point in range(start, end):
            z, close, wide = points[point, 2], -1, -1
            # Its own cell is within reach, and counting there without a branch settles nearly every point.
            for other in range(np.uint64(max(start, point - 16)), np.uint64(min(end, point + 17))):
                close += abs(points[other, 2] - z) <= single.gap
                wide += abs(points[other, 2] - z) <= flock.gap
            strays[point] = (
                z > limit
                or (close <= single.few and _is_alone(points, starts, cols, rows, cell, point, side, single))
                or (wide <= flock.few and _is_alone(points, starts, cols, rows, cell, point, side, flock))
            )
