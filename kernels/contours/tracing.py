"""Marching squares for all levels at once, on a surface that is bilinear between its nodes.

Heights are in intervals, so the levels are whole numbers. Places are in nodes of the whole raster, so that two tiles
give the same bits along their seam. A line has higher ground on its left, if rows are taken to run upwards.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part

END = -1
_DEEPEST = 12


class NodeWindow(NamedTuple):
    """`smooth` is traced, and `true` is the DEM. Their first node is (col, row) of the raster."""

    smooth: np.ndarray
    true: np.ndarray
    col: int
    row: int


class Crossings(NamedTuple):
    """Where levels cross the edges between nodes: their places and levels, and the next one along each line.

    `firsts[row, col]` has the number of the first on the edge to the right of a node, and on the edge to the next row.
    """

    firsts: np.ndarray
    places: np.ndarray
    levels: np.ndarray
    nexts: np.ndarray
    is_led_to: np.ndarray


class TracedLines(NamedTuple):
    """Line n has the `places` from starts[n] to starts[n + 1]. A ring ends where it began."""

    places: np.ndarray
    starts: np.ndarray
    levels: np.ndarray


@inlined
def _crossings_between(one: float, other: float) -> int:
    return 0 if math.isnan(one + other) else abs(math.floor(one) - math.floor(other))


@kernel
def count_crossings(smooth: np.ndarray, firsts: np.ndarray) -> int:
    count, (rows, cols) = 0, smooth.shape
    for row in range(rows):
        for col in range(cols):
            firsts[row, col, 0] = count
            count += _crossings_between(smooth[row, col], smooth[row, col + 1]) if col + 1 < cols else 0
            firsts[row, col, 1] = count
            count += _crossings_between(smooth[row, col], smooth[row + 1, col]) if row + 1 < rows else 0
    return count


@inlined
def _crossing(window: NodeWindow, found: Crossings, col: int, row: int, side: int, level: int) -> int:
    """Its number, on a side of the square whose first node is given. The sides go round from the one along that row."""
    col, row, down = col + (side == 1), row + (side == 2), side & 1
    one, other = window.smooth[row, col], window.smooth[row + down, col + 1 - down]
    number, share = (
        found.firsts[row, col, down] + level - math.floor(min(one, other)) - 1,
        (level - one) / (other - one),
    )
    found.places[number, 0] = (window.col + col) + share * (1 - down)
    found.places[number, 1] = (window.row + row) + share * down
    found.levels[number] = level
    return int(number)


@kernel
def link_crossings(window: NodeWindow, found: Crossings) -> None:
    """`nexts` start as END."""
    smooth = window.smooth
    for row in range(smooth.shape[0] - 1):
        for col in range(smooth.shape[1] - 1):
            a, b, c, d = smooth[row, col], smooth[row, col + 1], smooth[row + 1, col + 1], smooth[row + 1, col]
            if math.isnan(a + b + c + d):
                continue
            for level in range(math.floor(min(a, b, c, d)) + 1, math.floor(max(a, b, c, d)) + 1):
                above = (a >= level) + 2 * (b >= level) + 4 * (c >= level) + 8 * (d >= level)
                next_above = above >> 1 | (above & 1) << 3
                falls, rises = above & ~next_above, next_above & ~above
                # At a saddle the height of its middle decides which corners are joined.
                turn = 1 if (above != 5 and above != 10) or (a * c - b * d) / (a + c - b - d) >= level else 3
                for side in range(4):
                    if falls >> side & 1:
                        end = (side + turn) & 3
                        while not rises >> end & 1:
                            end = (end + 1) & 3
                        following = _crossing(window, found, col, row, end, level)
                        found.nexts[_crossing(window, found, col, row, side, level)] = following
                        found.is_led_to[following] = True


@inlined
def _bilinear(values: np.ndarray, col: int, row: int, across: float, down: float) -> float:
    top = values[row, col] + across * (values[row, col + 1] - values[row, col])
    return float(top + down * (values[row + 1, col] + across * (values[row + 1, col + 1] - values[row + 1, col]) - top))


@part
def furthest_off(window: NodeWindow, x: float, y: float, to_x: float, to_y: float, level: float) -> float:
    """How far the DEM is from the level anywhere along a straight line. Infinite if that passes over a void.

    Within a square the DEM is a parabola along the line, so its ends and its vertex tell.
    """
    true, x, y, run, rise = window.true, x - window.col, y - window.row, to_x - x, to_y - y
    next_col = (math.floor(x) + 1 - x if run > 0 else x - math.ceil(x) + 1) / abs(run) if run else math.inf
    next_row = (math.floor(y) + 1 - y if rise > 0 else y - math.ceil(y) + 1) / abs(rise) if rise else math.inf
    start = worst = 0.0
    while start < 1:
        end = min(next_col, next_row, 1.0)
        if end > start + 1e-9:
            middle = (start + end) / 2
            col = min(max(math.floor(x + middle * run), 0), true.shape[1] - 2)
            row = min(max(math.floor(y + middle * rise), 0), true.shape[0] - 2)
            first = _bilinear(true, col, row, x + start * run - col, y + start * rise - row) - level
            half = _bilinear(true, col, row, x + middle * run - col, y + middle * rise - row) - level
            last = _bilinear(true, col, row, x + end * run - col, y + end * rise - row) - level
            if math.isnan(half):
                return math.inf
            bow, slope = first + last - 2 * half, (last - first) / 2
            worst = max(worst, abs(first), abs(last))
            if abs(slope) < abs(bow):
                worst = max(worst, abs(half - slope * slope / (2 * bow)))
        if next_col <= next_row:
            next_col += 1 / abs(run) if run else 0
        else:
            next_row += 1 / abs(rise)
        start = end
    return worst


@part
def _between(window: NodeWindow, x: float, y: float, to_x: float, to_y: float, level: float) -> tuple[float, float]:
    """A place on the contour between two of its places in one square, which lies on the other diagonal of their box."""
    col = min(max(math.floor((x + to_x) / 2) - window.col, 0), window.smooth.shape[1] - 2)
    row = min(max(math.floor((y + to_y) / 2) - window.row, 0), window.smooth.shape[0] - 2)
    across, down, low, high = x - window.col - col, to_y - window.row - row, 0.0, 1.0
    starts_above = _bilinear(window.smooth, col, row, across, down) >= level
    for _ in range(30):
        share = (low + high) / 2
        is_above = _bilinear(window.smooth, col, row, across + share * (to_x - x), down + share * (y - to_y)) >= level
        low, high = (share, high) if is_above == starts_above else (low, share)
    return x + low * (to_x - x), to_y + low * (y - to_y)


@part
def _extend(
    window: NodeWindow, places: np.ndarray, count: int, to: np.ndarray, level: float, tolerance: float,
    waiting: np.ndarray,
) -> int:  # fmt: skip
    """Add the place `to`, and before it any that the line needs to stay within the tolerance. Returns the count."""
    waiting[0, 0], waiting[0, 1], depth = to[0], to[1], 0
    while depth >= 0 and count < len(places):
        x, y, to_x, to_y = places[count - 1, 0], places[count - 1, 1], waiting[depth, 0], waiting[depth, 1]
        if depth < _DEEPEST and tolerance < furthest_off(window, x, y, to_x, to_y, level) < math.inf:
            depth += 1
            waiting[depth, 0], waiting[depth, 1] = _between(window, x, y, to_x, to_y, level)
        else:
            places[count, 0], places[count, 1] = to_x, to_y
            count, depth = count + 1, depth - 1
    return count


@kernel
def follow_lines(
    window: NodeWindow, found: Crossings, tolerance: float, shortest: float, lines: TracedLines, waiting: np.ndarray
) -> int:
    """Returns how many lines there are, or −1 if `places` has no room. Rings under the `shortest` length are dropped.

    It uses up the `nexts`. `waiting` is scratch for 16 places.
    """
    places, count, number = lines.places, 0, 0
    for rings in (False, True):
        for first in range(len(found.nexts)):
            if found.nexts[first] == END or (found.is_led_to[first] and not rings):
                continue
            start, crossing, length, level = count, first, 0.0, found.levels[first]
            places[count, 0], places[count, 1], count = found.places[first, 0], found.places[first, 1], count + 1
            while found.nexts[crossing] != END:
                following = found.nexts[crossing]
                here, there = found.places[crossing], found.places[following]
                length += math.hypot(there[0] - here[0], there[1] - here[1])
                count = _extend(window, places, count, there, level, tolerance, waiting)
                found.nexts[crossing], crossing = END, following
            if count >= len(places):
                return -1
            if rings and length < shortest:
                count = start
            else:
                lines.starts[number], lines.levels[number], number = start, level, number + 1
    lines.starts[number] = count
    return number
