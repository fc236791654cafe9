"""Leaving vertices out of contours, as far as their shape, their tolerance and their neighbours allow.

Lines of two levels cannot cross while each is within half an interval of its own. Those of one level are checked.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .tracing import NodeWindow, TracedLines, furthest_off

# The most vertices that one segment stands for, and the side, in nodes, of the squares in which segments are compared.
_LONGEST_RUN, SQUARE = 60, 8


@inlined
def _keeps_shape(places: np.ndarray, first: int, last: int, sag: float, turn: float) -> bool:
    """The vertices between stay within `sag` of the chord, and within the share `turn` of its length."""
    x, y, run, rise = places[first, 0], places[first, 1], places[last, 0], places[last, 1]
    run, rise = run - x, rise - y
    length2 = run * run + rise * rise
    limit = min(sag * math.sqrt(length2), turn * length2 + 0.25 * sag * math.sqrt(length2))
    for vertex in range(first + 1, last):
        east, north = places[vertex, 0] - x, places[vertex, 1] - y
        if abs(east * rise - north * run) > limit or not 0 <= east * run + north * rise <= length2:
            return False
    return True


@kernel
def thin_lines(
    window: NodeWindow, lines: TracedLines, tolerance: float, sag: float, turn: float, keep: np.ndarray
) -> None:
    """Mark the vertices that stay. From each, the line goes on to the furthest that it can, or the next marked."""
    places = lines.places
    for line in range(len(lines.levels)):
        first, end = lines.starts[line], lines.starts[line + 1] - 1
        is_ring = places[first, 0] == places[end, 0] and places[first, 1] == places[end, 1]
        longest = min(max((end - first) // (4 if is_ring else 2), 1), _LONGEST_RUN)
        keep[first] = True
        while first < end:
            last = first + 1
            limit = min(first + longest, end)
            while last < limit and not keep[last] and _keeps_shape(places, first, last + 1, sag, turn):
                last += 1
            x, y, level = places[first, 0], places[first, 1], lines.levels[line]
            while last > first + 1 and furthest_off(window, x, y, places[last, 0], places[last, 1], level) > tolerance:
                last -= 1 + (last - first) // 8
            keep[last], first = True, last


@inlined
def _side(places: np.ndarray, start: int, end: int, other: int) -> float:
    x, y = places[start, 0], places[start, 1]
    return float((places[end, 0] - x) * (places[other, 1] - y) - (places[end, 1] - y) * (places[other, 0] - x))


@part
def _meet(places: np.ndarray, a: int, b: int, c: int, d: int) -> bool:
    """Segments that follow one another do not count."""
    for axis in range(2):
        if min(places[a, axis], places[b, axis]) > max(places[c, axis], places[d, axis]):
            return False
        if max(places[a, axis], places[b, axis]) < min(places[c, axis], places[d, axis]):
            return False
    for end, start in ((b, c), (d, a)):
        if places[end, 0] == places[start, 0] and places[end, 1] == places[start, 1]:
            return False
    return _side(places, a, b, c) * _side(places, a, b, d) <= 0 and _side(places, c, d, a) * _side(places, c, d, b) <= 0


@kernel
def part_crossing_segments(places: np.ndarray, segments: np.ndarray, groups: np.ndarray, keep: np.ndarray) -> int:
    """Keep the middle vertex of each segment that meets another of its group, and return how many that adds.

    `segments` are rows of the first and the last vertex, in the order of their `groups`.
    """
    added = 0
    for one in range(len(groups)):
        other = one + 1
        while other < len(groups) and groups[other] == groups[one]:
            if _meet(places, segments[one, 0], segments[one, 1], segments[other, 0], segments[other, 1]):
                for segment in (one, other):
                    middle = (segments[segment, 0] + segments[segment, 1]) // 2
                    added, keep[middle] = added + (not keep[middle]), True
            other += 1
    return added
