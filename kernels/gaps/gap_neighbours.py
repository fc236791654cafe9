"""Selects the neighbours from which a gap is kriged: on every side, dense near the place and thinner further out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.intrinsics import bit_count, bit_length
from ..compiler.jit import inlined, kernel, part
from ..search.buckets import SLACK, Buckets, col_of, row_of, stretch
from ..search.neighbours import NO_KEY, NUMBER_BITS, SOUTH, STEEP, WEST, Index, in_sight, key_of, sector_of

# Each sector gives the nearest point of each of its first few occupied rings. A ring is √2 times as wide as the last.
SECTORS, RINGS_TAKEN, _RINGS = 16, 4, 16
MOST_POINTS = SECTORS * RINGS_TAKEN
# In lags. Ring number _UNIT_RING starts at one lag, and the search widens by whole rings.
REACH, _UNIT_RING = 2.0**4.5, 4
_FIRST_REACH2 = 32.0
_TAN_22_5 = math.sqrt(2) - 1
# Stand-ins are numbered from here on.
_FIRST_STAND_IN = 1 << 31


class GapNeighbours(NamedTuple):
    """Scratch space. `chosen` has rows of x and y in lags from the place, of height, and of a stand-in's variance.

    keys: of the nearest point in each sector and ring.
    occupied: for each sector, a bit for each ring that has a point.
    """

    keys: np.ndarray
    occupied: np.ndarray
    chosen: np.ndarray


class _Around(NamedTuple):
    measured: np.ndarray
    stand_ins: np.ndarray
    x: float
    y: float
    per_lag: float


def room_for_neighbours() -> GapNeighbours:
    return GapNeighbours(np.empty(SECTORS * _RINGS, np.int64), np.empty(SECTORS, np.int64), np.empty((4, MOST_POINTS)))


@inlined
def _point_of(around: _Around, key: int) -> tuple[float, float, float, float]:
    """As a column of `chosen`."""
    points = around.stand_ins if key & _FIRST_STAND_IN else around.measured
    point = points[np.uint64(key & (_FIRST_STAND_IN - 1))]
    dx, dy = (point[0] - around.x) * around.per_lag, (point[1] - around.y) * around.per_lag
    return dx, dy, point[2], point[3] if len(point) > 3 else 0.0


@part
def _nearer(around: _Around, key: int, held: int) -> int:
    """Of two keys that cannot tell."""
    (x, y, z, _), (held_x, held_y, held_z, _) = _point_of(around, key), _point_of(around, held)
    return key if (x * x + y * y, x, y, z) < (held_x * held_x + held_y * held_y, held_x, held_y, held_z) else held


@inlined
def _comes_first(distance2: float, dx: float, dy: float, z: float, held: np.ndarray) -> bool:
    if distance2 != held[4]:
        return distance2 < held[4]
    if dx != held[0]:
        return dx < held[0]
    return dy < held[1] if dy != held[1] else z < held[2]


@part
def _sort_into_bins(
    buckets: Buckets, first_number: int, around: _Around, inner2: float, outer2: float, screens: np.ndarray | None,
    wanted: tuple[float, float, float, float], neighbourhood: GapNeighbours,
) -> None:  # fmt: skip
    """The points whose squared distance, in lags, is from `inner2` up to `outer2`.

    `wanted` is how far to look to the west, south, east and north, as shares of that.
    """
    points, x, y, per_lag, keys = buckets.points, around.x, around.y, around.per_lag, neighbourhood.keys
    if not len(points):
        return
    half = math.sqrt(outer2) / per_lag
    first_col, last_col = col_of(buckets, x - wanted[0] * half - SLACK), col_of(buckets, x + wanted[2] * half + SLACK)
    for row in range(row_of(buckets, y - wanted[1] * half - SLACK), row_of(buckets, y + wanted[3] * half + SLACK) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        for point in range(start, stop):
            east, north = points[point, 0] - x, points[point, 1] - y
            dx, dy = east * per_lag, north * per_lag
            distance2 = dx * dx + dy * dy
            if not ((inner2 <= distance2) & (distance2 < outer2) and in_sight(screens, east, north)):
                continue
            near_diagonal = min(abs(dx), abs(dy)) > _TAN_22_5 * max(abs(dx), abs(dy))
            twos = int(np.float64(distance2).view(np.int64) >> 52) - 1023
            sector, ring = 2 * sector_of(dx, dy) + near_diagonal, max(twos + _UNIT_RING, 0)
            key, slot = key_of(distance2, first_number + np.int64(point)), np.uint64(sector * _RINGS + ring)
            held = keys[slot]
            keys[slot] = min(key, held) if key ^ held > NUMBER_BITS else _nearer(around, key, held)
            neighbourhood.occupied[np.uint64(sector)] |= 1 << ring


@inlined
def _widened(wanted: tuple[float, float, float, float], sector: int) -> tuple[float, float, float, float]:
    """To take in one of the sixteen sectors."""
    octant, aside = sector // 2, 0.71 if sector % 2 else 0.39
    across, up = (aside, 1.0) if octant & STEEP else (1.0, aside)
    west, south, east, north = wanted
    west, east = (max(west, across), east) if octant & WEST else (west, max(east, across))
    south, north = (max(south, up), north) if octant & SOUTH else (south, max(north, up))
    return west, south, east, north


@part
def select_neighbours(
    measured: Buckets,
    stand_ins: Buckets,
    x: float,
    y: float,
    lag: float,
    screens: np.ndarray | None,
    neighbourhood: GapNeighbours,
) -> int:
    """Fill `neighbourhood.chosen`, and return the count. The fourth column of a stand-in is its variance."""
    (keys, occupied, chosen), around = neighbourhood, _Around(measured.points, stand_ins.points, x, y, 1 / lag)
    for slot in range(SECTORS * _RINGS):
        keys[slot] = NO_KEY
    for sector in range(SECTORS):
        occupied[sector] = 0
    inner2, outer2, wanted = 0.0, _FIRST_REACH2, (1.0, 1.0, 1.0, 1.0)
    while outer2 < 1.01 * REACH**2 and wanted != (0.0, 0.0, 0.0, 0.0):
        _sort_into_bins(measured, 0, around, inner2, outer2, screens, wanted, neighbourhood)
        _sort_into_bins(stand_ins, _FIRST_STAND_IN, around, inner2, outer2, screens, wanted, neighbourhood)
        inner2, outer2, wanted = outer2, 2 * outer2, (0.0, 0.0, 0.0, 0.0)
        for sector in range(SECTORS):
            if bit_count(occupied[sector]) < RINGS_TAKEN:
                wanted = _widened(wanted, sector)
    count = 0
    for sector in range(SECTORS):
        rings = occupied[sector]
        for _ in range(min(bit_count(rings), RINGS_TAKEN)):
            key = keys[sector * _RINGS + bit_length(rings & -rings) - 1]
            chosen[0, count], chosen[1, count], chosen[2, count], chosen[3, count] = _point_of(around, key)
            count, rings = count + 1, rings & (rings - 1)
    return count


@inlined
def _least_distance2(buckets: Buckets, x: float, y: float, half: float) -> float:
    """Of the points in a square, and perhaps some beside it."""
    points, least = buckets.points, math.inf
    first_col, last_col = col_of(buckets, x - half - SLACK), col_of(buckets, x + half + SLACK)
    for row in range(row_of(buckets, y - half - SLACK), row_of(buckets, y + half + SLACK) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        for point in range(start, stop):
            dx, dy = points[point, 0] - x, points[point, 1] - y
            least = min(least, dx * dx + dy * dy)
    return least


@kernel
def nearest_distances(
    index: Index, xs: np.ndarray, ys: np.ndarray, least: float, reach: float, distances: np.ndarray
) -> None:
    """From each place to the nearest point, but at least `least`.

    It is infinite beyond `reach`, to which the index must be complete.
    """
    buckets = index.buckets
    for place in range(len(xs)):
        x, y, half = xs[place], ys[place], min(max(least, index.spacing), reach)
        distance2 = _least_distance2(buckets, x, y, half)
        while distance2 > half * half and half < reach:
            half = min(min(2 * half, math.sqrt(distance2) + SLACK), reach)
            distance2 = _least_distance2(buckets, x, y, half)
        distances[place] = max(math.sqrt(distance2), least) if distance2 <= reach * reach else math.inf


@kernel
def central_points(points: np.ndarray, squares: np.ndarray, side: float, best: np.ndarray) -> None:
    """For each square, on multiples of `side`, the point nearest to its middle.

    `squares` numbers each point's square. `best` has rows of x, y, z, 0 and squared distance, which starts infinite.
    """
    for point in range(len(points)):
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        distance2 = (x / side - math.floor(x / side) - 0.5) ** 2 + (y / side - math.floor(y / side) - 0.5) ** 2
        held = best[squares[point]]
        if _comes_first(distance2, x, y, z, held):
            held[0], held[1], held[2], held[4] = x, y, z, distance2
