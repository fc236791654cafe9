"""Points sorted into a rectangle of buckets, row by row: the layout of the point store and the neighbour index.

Points are (n, 3 + attributes) float64 arrays. The buckets of one row are contiguous, so any stretch of a
row is one slice of the points.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel

# Map units by which searches overshoot: far more than the rounding error of any coordinate on Earth.
SLACK = 1e-6


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    def grown(self, margin: float) -> Box:
        return Box(self.west - margin, self.south - margin, self.east + margin, self.north + margin)

    def union(self, other: Box) -> Box:
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def clipped(self, other: Box) -> Box:
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def meets(self, other: Box) -> bool:
        common = self.clipped(other)
        return common.width >= 0 and common.height >= 0


class Buckets(NamedTuple):
    """Bucket (row, col) holds `points[starts[b]:starts[b + 1]]`, with b = row · cols + col. Row 0 is south."""

    points: np.ndarray
    starts: np.ndarray
    west: float
    south: float
    cols_per_unit: float
    rows_per_unit: float
    cols: int
    rows: int


@inlined
def col_of(buckets: Buckets, x: float) -> int:
    return int(min(max((x - buckets.west) * buckets.cols_per_unit, 0.0), buckets.cols - 1.0))


@inlined
def row_of(buckets: Buckets, y: float) -> int:
    return int(min(max((y - buckets.south) * buckets.rows_per_unit, 0.0), buckets.rows - 1.0))


@inlined
def stretch(buckets: Buckets, row: int, first_col: int, last_col: int) -> tuple[np.uint64, np.uint64]:
    """The range of points in these buckets; unsigned, so that indexing with it tests for no negatives."""
    base = row * buckets.cols
    return (
        np.uint64(buckets.starts[np.uint64(base + first_col)]),
        np.uint64(buckets.starts[np.uint64(base + last_col + 1)]),
    )


@inlined
def least_distance2(buckets: Buckets, x: float, y: float, half: float) -> float:
    """Of the points in a square, and perhaps some beside it."""
    points, least = buckets.points, math.inf
    first_col, last_col = col_of(buckets, x - half - SLACK), col_of(buckets, x + half + SLACK)
    for row in range(row_of(buckets, y - half - SLACK), row_of(buckets, y + half + SLACK) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        for point in range(start, stop):
            dx, dy = points[point, 0] - x, points[point, 1] - y
            least = min(least, dx * dx + dy * dy)
    return least


@inlined
def distance2_outside(west: float, south: float, east: float, north: float, x: float, y: float) -> float:
    dx, dy = max(max(west - x, x - east), 0.0), max(max(south - y, y - north), 0.0)
    return dx * dx + dy * dy


@kernel
def bounds_of(points: np.ndarray) -> tuple[float, float, float, float, float, float]:
    """West, south, east, north, lowest, highest."""
    west = south = low = math.inf
    east = north = high = -math.inf
    for point in range(len(points)):
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        west, south, low = min(west, x), min(south, y), min(low, z)
        east, north, high = max(east, x), max(north, y), max(high, z)
    return west, south, east, north, low, high


@inlined
def _copy_point(source: np.ndarray, origin: int, target: np.ndarray, place: int) -> None:
    target[place, 0], target[place, 1], target[place, 2] = (
        source[origin, 0],
        source[origin, 1],
        source[origin, 2],
    )
    for column in range(3, source.shape[1]):
        target[place, column] = source[origin, column]


@kernel
def sort_into(points: np.ndarray, buckets: Buckets, homes: np.ndarray) -> None:
    """Stable counting sort. `buckets.starts` is zeros, two more than there are buckets; `homes` is scratch."""
    starts = buckets.starts
    for point in range(len(points)):
        homes[point] = row_of(buckets, points[point, 1]) * buckets.cols + col_of(buckets, points[point, 0])
    for point in range(len(points)):
        starts[np.uint64(homes[point] + 2)] += 1
    total = 0
    for bucket in range(len(starts)):
        total += starts[bucket]
        starts[bucket] = total
    for point in range(len(points)):
        cursor = np.uint64(homes[point] + 1)
        place = starts[cursor]
        starts[cursor] = place + 1
        _copy_point(points, point, buckets.points, place)


@kernel
def count_near(buckets: Buckets, box: Box) -> np.int64:
    """How many points share a bucket with the box: at least as many as lie in it."""
    first_col, last_col = col_of(buckets, box.west), col_of(buckets, box.east)
    count = np.int64(0)
    for row in range(row_of(buckets, box.south), row_of(buckets, box.north) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        count += np.int64(stop - start)
    return count


@kernel
def copy_inside(buckets: Buckets, box: Box, target: np.ndarray, count: int) -> int:
    """Append the points within the box to the `count` already in `target`, and return the new count."""
    points = buckets.points
    first_col, last_col = col_of(buckets, box.west), col_of(buckets, box.east)
    for row in range(row_of(buckets, box.south), row_of(buckets, box.north) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        for point in range(start, stop):
            x, y = points[point, 0], points[point, 1]
            _copy_point(points, point, target, np.uint64(count))
            count += (x >= box.west) & (x <= box.east) & (y >= box.south) & (y <= box.north)
    return count


@kernel
def mark_occupied(points: np.ndarray, side: float, marks: np.ndarray) -> None:
    """Set one hashed entry of `marks` for each square of this side that holds a point.

    The length of `marks` is a power of two. Threads may share it, as all that they write is 1.
    """
    mask = np.uint64(len(marks) - 1)
    per_unit = 1.0 / side
    for point in range(len(points)):
        col = np.uint64(np.int64(np.floor(points[point, 0] * per_unit)))
        row = np.uint64(np.int64(np.floor(points[point, 1] * per_unit)))
        mixed = col * np.uint64(0x9E3779B97F4A7C15) + row * np.uint64(0xC2B2AE3D27D4EB4F)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        entry = (mixed >> np.uint64(32)) & mask
        # Reading first keeps the threads from fighting over cache lines.
        if not marks[entry]:
            marks[entry] = 1
