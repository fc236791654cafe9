"""What a survey's points say of each square of ground, without keeping the points."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import kernel

# Kinds of mark, a bit each. SOLID is an unclassified only return, which a roof gives and a tree seldom does.
# SELECTED is no mark: the square holds a point that the DEM is made from.
BARE, WATER, BUILDING, BRIDGE, LEAVES, SOLID, SELECTED = (1 << bit for bit in range(7))
_SPREAD = 0x9E3779B1
_SAMPLES = (-0.8, -0.4, 0.0, 0.4, 0.8)


@kernel
def distinct_marks(points: np.ndarray, kinds: np.ndarray, side: float, seen: np.ndarray, marks: np.ndarray) -> int:
    """Rows of x and y of a square's middle, and a kind of point in it. Returns their count.

    `seen` remembers the last mark at each hash, and starts at −1. Its length is a power of two. A mark may repeat.
    """
    count = 0
    for point in range(len(points)):
        col, row = math.floor(points[point, 0] / side), math.floor(points[point, 1] / side)
        x, y, kind = (col + 0.5) * side, (row + 0.5) * side, kinds[point]
        slot = (col + (row * 64 + kind) * _SPREAD) & (len(seen) - 1)
        earlier = seen[slot]
        if earlier < 0 or marks[earlier, 0] != x or marks[earlier, 1] != y or marks[earlier, 2] != kind:
            marks[count, 0], marks[count, 1], marks[count, 2] = x, y, kind
            seen[slot] = count
            count += 1
    return count


@kernel
def mark_squares(points: np.ndarray, side: float, first_col: int, first_row: int, bits: int, kinds: np.ndarray) -> None:
    """Set bits in those of the points' squares that `kinds` has. If `bits` is zero, they are the third column."""
    for point in range(len(points)):
        col, row = math.floor(points[point, 0] / side) - first_col, math.floor(points[point, 1] / side) - first_row
        if 0 <= col < kinds.shape[1] and 0 <= row < kinds.shape[0]:
            kinds[row, col] |= bits if bits else int(points[point, 2])


@kernel
def cover_shares(
    kinds: np.ndarray, side: float, first_col: int, first_row: int, xs: np.ndarray, ys: np.ndarray, half_side: float,
    shares: np.ndarray,
) -> None:  # fmt: skip
    """Rows of how far the gaps around each place are under roofs, and how far under trees, from 0 to 1."""
    for place in range(len(xs)):
        x, gaps, building, solid, trees = xs[place], 0, 0, 0, 0
        west, left = math.floor((x + half_side * _SAMPLES[0]) / side), math.floor((x + half_side * _SAMPLES[1]) / side)
        right, east = math.floor((x + half_side * _SAMPLES[3]) / side), math.floor((x + half_side * _SAMPLES[4]) / side)
        for northward in _SAMPLES:
            row = math.floor((ys[place] + half_side * northward) / side) - first_row
            for col in (west, left, math.floor(x / side), right, east):
                is_mapped = 0 <= col - first_col < kinds.shape[1] and 0 <= row < kinds.shape[0]
                kind = kinds[row, col - first_col] if is_mapped else 0
                gaps += kind & SELECTED == 0
                building += kind & (SELECTED | BUILDING) == BUILDING
                solid += kind & (SELECTED | SOLID | LEAVES) == SOLID
                trees += kind & (SELECTED | BUILDING | LEAVES) == LEAVES
        gaps = max(gaps, 4)
        # Undergrowth gives only returns too, but seldom over most of a gap.
        shares[0, place] = min(max(2 * (building / gaps), 4 * (solid / gaps) - 2), 1.0)
        shares[1, place] = min(2 * (trees / gaps), 1.0)
