"""How each cell's candidate lies to planes through the likely ground around it, from wide planes to narrow ones.

Every fit leaves the candidate itself out, weights the others by their chance of being ground, and is drawn weakly
towards the next wider fit, which therefore stands where there is no ground nearby.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel
from .lowest_points import X, Y, Z

# A plane through the ground: how far the candidate is above it, and its rise to the east and to the north.
ABOVE, EAST, NORTH = range(3)
# The sums of w, wx, wy, wz, wxx, wxy, wyy, wxz, wyz and wzz.
MOMENTS = 10
# A fit gives the candidate's height above it, the scatter about it and the weight behind it.
PER_FIT = 3
# Cells at the border of a window that must be empty, as narrow fits read that far.
BORDER = 2
_PULL_ON_HEIGHT, _PULL_ON_SLOPE = 0.01, 0.03


@inlined
def fitted_plane(sums: tuple, prior: tuple[float, float, float], width: float) -> tuple[float, float, float, float]:
    """Ridge regression on moments about the candidate. Returns ABOVE, EAST, NORTH and the scatter."""
    w, x, y, z, xx, xy, yy, xz, yz, zz = sums
    pull = _PULL_ON_SLOPE * width * width
    share, level = 1 / (w + _PULL_ON_HEIGHT), z - _PULL_ON_HEIGHT * prior[ABOVE]
    a, b, c = xx + pull - x * x * share, xy - x * y * share, yy + pull - y * y * share
    u, v = xz + pull * prior[EAST] - x * level * share, yz + pull * prior[NORTH] - y * level * share
    inverse = 1 / (a * c - b * b)
    east, north = (u * c - v * b) * inverse, (v * a - u * b) * inverse
    height = (level - east * x - north * y) * share
    squares = zz + height * (height * w + 2 * (east * x + north * y - z))
    squares += east * (east * xx + 2 * (north * xy - xz)) + north * (north * yy - 2 * yz)
    return -height, east, north, math.sqrt(max(squares, 0.0) * share)


@kernel
def sum_in_pairs(lowest: np.ndarray, chance: np.ndarray, sums: np.ndarray) -> None:
    """Add up the moments of each 2 × 2 cells."""
    for row in range(chance.shape[0]):
        for col in range(chance.shape[1]):
            w = np.float64(chance[row, col])
            if w > 0:
                x, y, z = (
                    np.float64(lowest[X, row, col]),
                    np.float64(lowest[Y, row, col]),
                    np.float64(lowest[Z, row, col]),
                )
                terms = w, w * x, w * y, w * z, w * x * x, w * x * y, w * y * y, w * x * z, w * y * z, w * z * z
                for moment in range(MOMENTS):
                    sums[row >> 1, col >> 1, moment] += terms[moment]


@kernel
def spread_sums(sums: np.ndarray, line: np.ndarray, spread: np.ndarray, coarser: np.ndarray) -> None:
    """Give each square its neighbours' moments too, halved for each axis; and add up 2 × 2 squares in `coarser`."""
    rows, cols, _ = sums.shape
    for row in range(rows):
        before, after = 0.5 * (row > 0), 0.5 * (row < rows - 1)
        south, own, north = sums[max(row - 1, 0)], sums[row], sums[min(row + 1, rows - 1)]
        for col in range(cols):
            for moment in range(MOMENTS):
                line[col + 1, moment] = own[col, moment] + before * south[col, moment] + after * north[col, moment]
                coarser[row >> 1, col >> 1, moment] += own[col, moment]
        for col in range(cols):
            for moment in range(MOMENTS):
                spread[row, col, moment] = line[col + 1, moment] + 0.5 * (line[col, moment] + line[col + 2, moment])


@kernel
def fit_wide(
    lowest: np.ndarray, chance: np.ndarray, wanted: np.ndarray, spread: np.ndarray, level: int, metres: float,
    plane: np.ndarray, features: np.ndarray,
) -> None:  # fmt: skip
    """Refine `plane` by the moments of squares that are 2^level cells wide."""
    width, cells = metres * (1 << level), 4.0 * (1 << 2 * level)
    for row in range(chance.shape[0]):
        for col in range(chance.shape[1]):
            if not wanted[row, col]:
                continue
            x, y, z = np.float64(lowest[X, row, col]), np.float64(lowest[Y, row, col]), np.float64(lowest[Z, row, col])
            s = spread[row >> level, col >> level]
            dx, dy, dz = s[1] - s[0] * x, s[2] - s[0] * y, s[3] - s[0] * z
            # About the candidate, its own share of every moment but the first is zero.
            sums = (
                max(s[0] - chance[row, col], 0.0), dx, dy, dz,
                s[4] - x * (s[1] + dx), s[5] - x * s[2] - y * dx, s[6] - y * (s[2] + dy),
                s[7] - x * s[3] - z * dx, s[8] - y * s[3] - z * dy, s[9] - z * (s[3] + dz),
            )  # fmt: skip
            prior = plane[ABOVE, row, col], plane[EAST, row, col], plane[NORTH, row, col]
            above, plane[EAST, row, col], plane[NORTH, row, col], scatter = fitted_plane(sums, prior, width)
            plane[ABOVE, row, col] = above
            features[0, row, col], features[1, row, col], features[2, row, col] = above, scatter, sums[0] / cells


@kernel
def mean_around(values: np.ndarray, radius: int, columns: np.ndarray, means: np.ndarray) -> None:
    """The mean over a square, with zeros beyond the edges. `columns` is zeros, 2 × radius + 1 more than a row."""
    rows, cols = values.shape
    inner, share = columns[radius + 1 :], 1 / (2 * radius + 1) ** 2
    for row in range(-radius, rows):
        if row + radius < rows:
            for col in range(cols):
                inner[col] += values[row + radius, col]
        if row - radius > 0:
            for col in range(cols):
                inner[col] -= values[row - radius - 1, col]
        if row >= 0:
            total = 0.0
            for col in range(-radius, cols):
                total += inner[col + radius] - (columns[col] if col >= 0 else 0.0)
                if col >= 0:
                    means[row, col] = total * share
