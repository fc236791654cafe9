"""What leads up to each cell along the likely ground, from eight directions.

A roof is reached by a step up from every side, a bridge from two opposite sides, and the top of a cliff from one.
"""

from __future__ import annotations

import numpy as np

from ..compiler.jit import inlined, kernel
from ..compiler.vectors import MOST_LANES, load, repeated, store, store_some, where

# What a scan finds: the sum of the steps up, the latest step, the slope from the last ground, and the height above
# that ground's continuation.
CLIMBED, LATEST_STEP, SLOPE, MISFIT = range(4)
FINDINGS = 4
# As (rows, cols) a step. Each is followed by its opposite.
DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1))
PER_FINDING = 6
# What a line remembers: the last ground's place along it and its height, the grade there, and two of the findings.
_ALONG, _HEIGHT, _GRADE, _CLIMBED, _LATEST, LINE_STATE = range(6)
# A climb is forgotten by this much for each metre after it.
_FADING = 0.02


@kernel
def scan(cells: np.ndarray, down: int, across: int, metres: float, lines: np.ndarray, found: np.ndarray) -> None:
    """Fill found[finding, row, col] for a direction that goes `down` the rows or up them.

    `cells` are planes of the candidates' heights, their support and their chances, with a vector of empty columns more.
    `lines` is zeros of [LINE_STATE, a line for each row and each column and two vectors more].
    """
    _, rows, cols = found.shape
    pace = metres * (2**0.5 if across else 1.0)
    for step in range(rows):
        row, first_line = step if down > 0 else rows - 1 - step, (rows if across > 0 else 0) - across * step
        for col in range(0, cols, MOST_LANES):
            z, support, line = load(cells, (0, row, col)), load(cells, (1, row, col)), first_line + col
            along, grade = load(lines, (_ALONG, line)), load(lines, (_GRADE, line))
            distance, rise = (step + 1 - along) * pace, z - load(lines, (_HEIGHT, line))
            slope, misfit = rise / distance, rise - grade * min(distance, 10.0)
            is_step = 0.5 + 0.3 * min(distance, 4 * pace) + 0.03 * distance < min(abs(misfit), abs(rise))
            climbed = max(load(lines, (_CLIMBED, line)) + is_step * misfit - _FADING * distance, 0.0)
            latest = where(is_step, misfit, load(lines, (_LATEST, line)) * (1 - min(0.01 * distance, 1.0)))
            grade += where(is_step, 0.1, 0.6) * min(max(slope - grade, -1.0), 1.0)
            is_reached, is_ground = where(along * support, 1, 0), (load(cells, (2, row, col)) - 0.5) * support
            state = repeated(step + 1, z), z, grade * is_reached, climbed * is_reached, latest * is_reached
            for part in range(LINE_STATE):
                store(lines, (part, line), where(is_ground, state[part], load(lines, (part, line))))
            for finding, values in enumerate((climbed, latest, slope, misfit)):
                store_some(found, (finding, row, col), where(is_reached, values, 0), cols - col)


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
