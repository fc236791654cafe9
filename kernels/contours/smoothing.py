"""Smoothing a surface without leaving a band around it."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import inlined, kernel


@inlined
def _blurred(before: float, own: float, after: float) -> float:
    """Beside a void the value stays, so that a plane is not bent there."""
    mean = 0.25 * (before + after) + 0.5 * own
    return mean if mean == mean else own


@kernel
def smooth_within(heights: np.ndarray, leeway: np.ndarray, rounds: int, smooth: np.ndarray, spare: np.ndarray) -> None:
    """Blur by 1, 2, 1 each way and clamp to heights ± leeway, so many times. That many cells at the rim are not final.

    `smooth` and `spare` start as copies of the heights.
    """
    rows, cols = heights.shape
    for _ in range(rounds):
        for row in range(rows):
            line, blurred = smooth[row], spare[row]
            for col in range(cols - 2):
                blurred[col + 1] = _blurred(line[col], line[col + 1], line[col + 2])
        for row in range(1, rows - 1):
            above, own, below = spare[row - 1], spare[row], spare[row + 1]
            line, true, room = smooth[row], heights[row], leeway[row]
            for col in range(cols):
                value = _blurred(above[col], own[col], below[col])
                low, high = true[col] - room[col], true[col] + room[col]
                line[col] = low if value < low else (high if value > high else value)
