"""What leads up to each cell along the likely ground, from eight directions.

A roof is reached by a step up from every side, a bridge from two opposite sides, and the top of a cliff from one.
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import inlined, kernel
from .lowest_points import SUPPORT, Z

# What a scan finds: the sum of the steps up, the latest step, the slope from the last ground, and the height above
# that ground's continuation.
CLIMBED, LATEST_STEP, SLOPE, MISFIT = range(4)
FINDINGS = 4
# As (rows, cols) a step. Each is followed by its opposite.
DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1))
PER_FINDING = 6
# What a line remembers: the last ground's place along it and its height, the grade there, and two of the findings.
LINE_STATE = 5
# A climb is forgotten by this much for each metre after it.
_FADING = 0.02


@kernel
def scan(
    lowest: np.ndarray, chance: np.ndarray, down: int, across: int, metres: float, lines: np.ndarray, found: np.ndarray
) -> None:
    """Fill found[finding, row, col] for one direction. `lines` is zeros, a row for each row and each column."""
    rows, cols = chance.shape
    pace = metres * (2**0.5 if down and across else 1.0)
    for row_step in range(rows):
        row = row_step if down >= 0 else rows - 1 - row_step
        for col_step in range(cols):
            col = col_step if across >= 0 else cols - 1 - col_step
            if lowest[SUPPORT, row, col] == 0:
                continue
            if down == 0:
                line, along = lines[row], col_step + 1
            else:
                line, along = lines[col_step + abs(across) * (rows - 1 - row_step)], row_step + 1
            z = lowest[Z, row, col]
            climbed, latest, slope, misfit, grade = 0.0, 0.0, 0.0, 0.0, 0.0
            if line[0] > 0:
                distance, rise, grade = (along - line[0]) * pace, z - line[1], line[2]
                slope, misfit = rise / distance, rise - grade * min(distance, 10.0)
                is_step = min(abs(misfit), abs(rise)) > 0.5 + 0.3 * min(distance, 4 * pace) + 0.03 * distance
                climbed = max(line[3] + (misfit if is_step else 0.0) - _FADING * distance, 0.0)
                latest = misfit if is_step else line[4] * (1 - min(0.01 * distance, 1.0))
                grade += (0.1 if is_step else 0.6) * min(max(slope - grade, -1.0), 1.0)
            found[CLIMBED, row, col], found[LATEST_STEP, row, col] = climbed, latest
            found[SLOPE, row, col], found[MISFIT, row, col] = slope, misfit
            if chance[row, col] > 0.5:
                line[0], line[1], line[2], line[3], line[4] = along, z, grade, climbed, latest


@inlined
def _ordered(a: float, b: float) -> tuple[float, float]:
    return min(a, b), max(a, b)


@inlined
def _four_ordered(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    return a, b, c, d


@kernel
def rank_directions(found: np.ndarray, finding: int, features: np.ndarray) -> None:
    """PER_FINDING features, which do not depend on the bearing, from one of found[direction, finding, cell].

    Each axis has a lesser and a greater value. The features are order statistics of those over the four axes.
    """
    for cell in range(found.shape[2]):
        low_a, high_a = _ordered(found[0, finding, cell], found[1, finding, cell])
        low_b, high_b = _ordered(found[2, finding, cell], found[3, finding, cell])
        low_c, high_c = _ordered(found[4, finding, cell], found[5, finding, cell])
        low_d, high_d = _ordered(found[6, finding, cell], found[7, finding, cell])
        lows, highs = _four_ordered(low_a, low_b, low_c, low_d), _four_ordered(high_a, high_b, high_c, high_d)
        features[0, cell], features[1, cell], features[2, cell] = lows[0], (lows[1] + lows[2]) / 2, lows[3]
        features[3, cell], features[4, cell], features[5, cell] = highs[0], (highs[1] + highs[2]) / 2, highs[3]
