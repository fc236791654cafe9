"""Selects the neighbours from which a gap is kriged: on every side, dense near the place and thinner further out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.intrinsics import bit_count, bit_length
from ..compiler.jit import inlined, kernel, part
from ..compiler.vectors import MOST_LANES, aligned_zeros, load, store, where, whole_logarithm
from ..search.break_lines import hidden
from ..search.buckets import SLACK, Buckets, col_of, least_distance2, row_of, stretch
from ..search.neighbours import NO_KEY, NUMBER_BITS, SOUTH, STEEP, WEST, Index

# Each sector gives the nearest point of each of its first few occupied rings. A ring is √2 times as wide as the last.
SECTORS, RINGS_TAKEN, _RINGS = 16, 4, 16
MOST_POINTS = SECTORS * RINGS_TAKEN
# In lags. Ring number _UNIT_RING starts at one lag, and the search widens by whole rings.
REACH, _UNIT_RING = 2.0**4.5, 4
_FIRST_REACH2 = 128.0
_TAN_22_5, _LEAST_DISTANCE2 = math.sqrt(2) - 1, 1e-30
# Stand-ins are numbered from here on.
_FIRST_STAND_IN = 1 << 31
# Points that do not count go to a spare bin.
_SPARE, _MOST_LISTED = SECTORS * _RINGS, np.uint64(512)
_DX, _DY, _DISTANCE2, _BIN = range(4)


class GapNeighbours(NamedTuple):
    """Scratch space. `chosen` has rows of x and y in lags from the place, of height, and of a stand-in's variance.

    keys: of the nearest point in each sector and ring.
    listed, numbers: points on their way there, with their places in single precision.
    """

    keys: np.ndarray
    listed: np.ndarray
    numbers: np.ndarray
    chosen: np.ndarray


class _Around(NamedTuple):
    measured: np.ndarray
    stand_ins: np.ndarray
    x: float
    y: float
    per_lag: float


class _Ring(NamedTuple):
    """From the first squared distance in lags up to the second.

    `wanted` is how far to look to the west, south, east and north, as shares of that.
    """

    inner2: float
    outer2: float
    wanted: tuple[float, float, float, float]


def room_for_neighbours() -> GapNeighbours:
    listed, numbers = aligned_zeros((_BIN + 1, int(_MOST_LISTED)), np.float32), np.empty(_MOST_LISTED, np.int64)
    return GapNeighbours(np.empty(_SPARE + 1, np.int64), listed, numbers, np.empty((4, MOST_POINTS)))


@inlined
def _point_of(around: _Around, key: int, scale: float) -> tuple[float, float, float, float]:
    """Its offsets from the place, times `scale`; its height; and the variance of a stand-in."""
    points = around.stand_ins if key & _FIRST_STAND_IN else around.measured
    point = points[np.uint64(key & (_FIRST_STAND_IN - 1))]
    return (point[0] - around.x) * scale, (point[1] - around.y) * scale, point[2], point[3] if len(point) > 3 else 0.0


@part
def _nearer(around: _Around, key: int, held: int) -> int:
    """Of two keys that cannot tell."""
    (x, y, z, _), (held_x, held_y, held_z, _) = _point_of(around, key, 1.0), _point_of(around, held, 1.0)
    return key if (x * x + y * y, x, y, z) < (held_x * held_x + held_y * held_y, held_x, held_y, held_z) else held


@inlined
def _comes_first(distance2: float, dx: float, dy: float, z: float, held: np.ndarray) -> bool:
    if distance2 != held[4]:
        return distance2 < held[4]
    if dx != held[0]:
        return dx < held[0]
    return dy < held[1] if dy != held[1] else z < held[2]


@part
def _keep_nearest(
    around: _Around, ring: _Ring, count: np.uint64, screens: np.ndarray | None, neighbourhood: GapNeighbours
) -> None:
    """Of so many listed points, in each bin. Sectors have the bits of `search.neighbours`, and one for their half."""
    keys, listed, numbers, _ = neighbourhood
    for first in range(0, np.int64(count), MOST_LANES):
        dx, dy = load(listed, (_DX, first)), load(listed, (_DY, first))
        across, up, distance2 = abs(dx), abs(dy), dx * dx + dy * dy + _LEAST_DISTANCE2
        sector = 2 * (SOUTH * (dy < 0) + WEST * (dx < 0) + STEEP * (across < up))
        sector += _TAN_22_5 * max(across, up) < min(across, up)
        number = max(whole_logarithm(distance2) + _UNIT_RING, 0)
        counts = (distance2 < ring.outer2) - (distance2 < ring.inner2)
        store(listed, (_DISTANCE2, first), distance2)
        store(listed, (_BIN, first), where(counts, sector * _RINGS + number, _SPARE))
    for entry in range(count):
        key = np.int64(np.float32(listed[_DISTANCE2, entry]).view(np.int32)) << 32 | numbers[entry]
        slot = np.uint64(np.int32(listed[_BIN, entry]))
        held = keys[slot]
        nearer = min(key, held) if key ^ held > NUMBER_BITS else _nearer(around, key, held)
        if screens is not None:
            east, north, _, _ = _point_of(around, key, 1.0)
            if nearer != held and hidden(screens, east, north):
                continue
        keys[slot] = nearer


@part
def _sort_into_bins(
    buckets: Buckets, first_number: int, around: _Around, ring: _Ring, screens: np.ndarray | None,
    neighbourhood: GapNeighbours,
) -> None:  # fmt: skip
    (west, south, east, north), (_, listed, numbers, _), count = ring.wanted, neighbourhood, np.uint64(0)
    points, x, y, half = buckets.points, around.x, around.y, math.sqrt(ring.outer2) / around.per_lag * (1 + 1e-6)
    first_col, last_col = col_of(buckets, x - west * half - SLACK), col_of(buckets, x + east * half + SLACK)
    for row in range(row_of(buckets, y - south * half - SLACK), row_of(buckets, y + north * half + SLACK) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        while start < stop:
            end = min(stop, start + _MOST_LISTED - count)
            for point in range(start, end):
                listed[_DX, count] = (points[point, 0] - x) * around.per_lag
                listed[_DY, count] = (points[point, 1] - y) * around.per_lag
                numbers[count] = first_number + np.int64(point)
                count += np.uint64(1)
            start = end
            if count == _MOST_LISTED:
                _keep_nearest(around, ring, count, screens, neighbourhood)
                count = np.uint64(0)
    _keep_nearest(around, ring, count, screens, neighbourhood)


@inlined
def _occupied(keys: np.ndarray, sector: int) -> int:
    """A bit for each ring that has a point."""
    rings = 0
    for ring in range(_RINGS):
        rings |= int(keys[np.uint64(sector * _RINGS + ring)] != NO_KEY) << ring
    return rings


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
    (keys, _, _, chosen), around = neighbourhood, _Around(measured.points, stand_ins.points, x, y, 1 / lag)
    for slot in range(len(keys)):
        keys[slot] = NO_KEY
    inner2, outer2, wanted = 0.0, _FIRST_REACH2, (1.0, 1.0, 1.0, 1.0)
    while outer2 < 1.01 * REACH**2 and wanted != (0.0, 0.0, 0.0, 0.0):
        _sort_into_bins(measured, 0, around, _Ring(inner2, outer2, wanted), screens, neighbourhood)
        if len(stand_ins.points):
            _sort_into_bins(stand_ins, _FIRST_STAND_IN, around, _Ring(inner2, outer2, wanted), screens, neighbourhood)
        inner2, outer2, wanted = outer2, 4 * outer2, (0.0, 0.0, 0.0, 0.0)
        for sector in range(SECTORS):
            if bit_count(_occupied(keys, sector)) < RINGS_TAKEN:
                wanted = _widened(wanted, sector)
    count = 0
    for sector in range(SECTORS):
        rings = _occupied(keys, sector)
        for _taken in range(min(bit_count(rings), RINGS_TAKEN)):
            key = keys[sector * _RINGS + bit_length(rings & -rings) - 1]
            chosen[0, count], chosen[1, count], chosen[2, count], chosen[3, count] = _point_of(around, key, 1 / lag)
            count, rings = count + 1, rings & (rings - 1)
    return count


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
        distance2 = least_distance2(buckets, x, y, half)
        while distance2 > half * half and half < reach:
            half = min(min(2 * half, math.sqrt(distance2) + SLACK), reach)
            distance2 = least_distance2(buckets, x, y, half)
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
