"""Exact neighbour searches in a tile's index: the nearest k, and the nearest in each of eight sectors.

A search first scans a small square without branching, which settles most nodes, and then walks outward
through whichever wedges could still improve. Its cost follows the distance to the points found, not the
radius. Equal distances go to the smaller x, then y, then z, so that no answer depends on the order of the
points or on the tiling. Distances are differences from the node, which makes it their local origin.

A sector is numbered by three bits: SOUTH, WEST, and STEEP where it touches the y axis. A point on an axis
or a diagonal belongs to the sector that begins there, going anticlockwise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, part
from ..compiler.vectors import MOST_LANES, load, repeated, store
from .break_lines import hidden
from .buckets import SLACK, Box, Buckets, col_of, row_of, stretch

STEEP, WEST, SOUTH = 1, 2, 4
NONE = -1

# A key holds the leading bits of a squared distance above the point's number, so that one integer minimum
# finds both. Keys whose distance bits agree are settled by the exact comparison.
NUMBER_BITS = 0xFFFFFFFF
NO_KEY = 0x7FF00000 << 32
# Those bits keep their order when they are read as a number in single precision. With this added, none is a denormal.
_NORMAL = 1 << 23

# The half-side of the first square of the sector search, in point spacings.
_SECTOR_SQUARE = 3.1
# In the search for the nearest, the first circle has at most so many times the usual area, and the next of the last.
_MOST_THINNING, _MOST_GROWTH = 4.0, 3.0


class Index(NamedTuple):
    """The points around one tile.

    spacing: their typical distance apart; it affects speed only.
    complete: the region in which the index holds every point of the survey.
    survey: the bounds of the whole survey.
    wanted: west, south, east, north of what the unfinished nodes need; searches widen it.
    """

    buckets: Buckets
    spacing: float
    complete: Box
    survey: Box
    wanted: np.ndarray


class Found(NamedTuple):
    """Point numbers and squared distances from a search, and the scratch space that it needs.

    `usual` is the squared distance for each point found, in the last few searches. It affects speed only.
    """

    points: np.ndarray
    distances2: np.ndarray
    best_keys: np.ndarray
    candidates: np.ndarray
    short_keys: np.ndarray
    places: np.ndarray
    usual: np.ndarray


def neighbour_buffer(count: int) -> Found:
    """Space for searches of up to `count` points."""
    size = 4 * count + 8
    candidates = np.empty(4 * size + 128, np.int64)
    short_keys, places = np.empty((2, len(candidates) + 2 * MOST_LANES), np.float32)
    return Found(
        np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64), candidates, short_keys, places, np.zeros(1)
    )


@inlined
def sector_of(dx: float, dy: float) -> int:
    across, up = abs(dx), abs(dy)
    if min(across, up) * (across - up) != 0.0:
        return SOUTH * (dy < 0) + WEST * (dx < 0) + STEEP * (up > across)
    south = dy < 0 or (dy == 0 and dx < 0)
    west = dx < 0 or (dx == 0 and dy > 0)
    return SOUTH * south + WEST * west + STEEP * (up > across or (up == across and south == west))


@inlined
def _key(distance2: float, point: int) -> np.int64:
    return (np.float64(distance2).view(np.int64) & ~NUMBER_BITS) | np.int64(point)


@inlined
def _distance2(points: np.ndarray, point: int, x: float, y: float) -> float:
    dx, dy = points[np.uint64(point), 0] - x, points[np.uint64(point), 1] - y
    return dx * dx + dy * dy


@inlined
def precedes(points: np.ndarray, distance2: float, point: int, found: Found, place: int) -> bool:
    """Whether a point ranks before the one found at `place`."""
    if distance2 != found.distances2[place]:
        return distance2 < found.distances2[place]
    other = found.points[place]
    for column in range(points.shape[1]):
        if points[point, column] != points[other, column]:
            return points[point, column] < points[other, column]
    return False


@part
def offer(points: np.ndarray, distance2: float, point: int, found: Found, first: int, held: int, room: int) -> int:
    """Insert a point in the sorted list of `held` that starts at `first`. Returns its length, at most `room`."""
    place = first + held
    if held == room:
        place -= 1
        if not precedes(points, distance2, point, found, place):
            return held
    while place > first and precedes(points, distance2, point, found, place - 1):
        found.points[place], found.distances2[place] = found.points[place - 1], found.distances2[place - 1]
        place -= 1
    found.points[place], found.distances2[place] = point, distance2
    return min(held + 1, room)


@inlined
def in_sight(screens: np.ndarray | None, dx: float, dy: float) -> bool:
    if screens is None:
        return True
    return not hidden(screens, dx, dy)


@part
def scan_wedge(
    buckets: Buckets, x: float, y: float, sector: int, quadrant: bool, limit2: float,
    found: Found, first: int, held: int, room: int, screens: np.ndarray | None,
) -> int:  # fmt: skip
    """`offer` the points of a sector, or of its whole quadrant, that lie within √limit2 of (x, y).

    `screens` are the pieces that `walls_near` found, if there are walls.
    """
    points = buckets.points
    ignored = STEEP if quadrant else 0
    steep, shallow = not quadrant and sector & STEEP != 0, not quadrant and sector & STEEP == 0
    eastward, northward = 1 - (sector & WEST), 1 - (sector & SOUTH) // 2
    row_height, col_width = 1.0 / buckets.rows_per_unit, 1.0 / buckets.cols_per_unit
    if held == room:
        limit2 = found.distances2[first + room - 1]
    row = row_of(buckets, y)
    while 0 <= row < buckets.rows:
        middle = northward * (buckets.south + (row + 0.5) * row_height - y)
        near, far = max(middle - 0.5 * row_height - SLACK, 0.0), middle + 0.5 * row_height + SLACK
        inner = near if shallow else 0.0
        if near * near + inner * inner > limit2 or far < 0:
            break
        outer = math.sqrt(limit2 - near * near) + SLACK
        if steep:
            outer = min(outer, far)
        inner_col, outer_col = (
            col_of(buckets, x + eastward * (inner - SLACK)),
            col_of(buckets, x + eastward * outer),
        )
        start, stop = stretch(buckets, row, min(inner_col, outer_col), max(inner_col, outer_col))
        point = np.int64(start) if eastward > 0 else np.int64(stop) - 1
        for _ in range(np.int64(stop - start)):
            dx, dy = points[np.uint64(point), 0] - x, points[np.uint64(point), 1] - y
            distance2 = dx * dx + dy * dy
            if distance2 > limit2:
                if eastward * dx > outer + col_width:
                    break
            elif sector_of(dx, dy) | ignored == sector | ignored and in_sight(screens, dx, dy):
                held = offer(points, distance2, point, found, first, held, room)
                if held == room:
                    limit2 = found.distances2[first + room - 1]
                    outer = math.sqrt(max(limit2 - near * near, 0.0)) + SLACK
            point += eastward
        row += northward
    return held


@inlined
def margin(index: Index, x: float, y: float) -> float:
    """How far from (x, y) the index is sure to be complete."""
    box = index.complete
    return min(min(x - box.west, box.east - x), min(y - box.south, box.north - y)) - SLACK


@part
def holds(index: Index, west: float, south: float, east: float, north: float) -> bool:
    """Whether the index has all of the survey's points in this box. If not, the box is noted as wanted."""
    survey, complete, wanted = index.survey, index.complete, index.wanted
    west, south = max(west - SLACK, survey.west), max(south - SLACK, survey.south)
    east, north = min(east + SLACK, survey.east), min(north + SLACK, survey.north)
    if west > east or south > north:
        return True
    if west >= complete.west and south >= complete.south and east <= complete.east and north <= complete.north:
        return True
    wanted[0], wanted[1] = min(wanted[0], west), min(wanted[1], south)
    wanted[2], wanted[3] = max(wanted[2], east), max(wanted[3], north)
    return False


@part
def holds_wedge(index: Index, x: float, y: float, sector: int, quadrant: bool, reach: float) -> bool:
    """`holds` for a sector or its quadrant. At the survey's edge, what is left of a sector is a thin sliver."""
    survey = index.survey
    across = min(reach, x - survey.west if sector & WEST else survey.east - x)
    up = min(reach, y - survey.south if sector & SOUTH else survey.north - y)
    if across < 0 or up < 0:
        return True
    if not quadrant:
        across, up = (min(across, up), up) if sector & STEEP else (across, min(across, up))
    west, south = x - across if sector & WEST else x, y - up if sector & SOUTH else y
    return holds(index, west, south, west + across, south + up)


@inlined
def nearest_by_sector(index: Index, x: float, y: float, radius: float, found: Found) -> int:
    """Find the nearest point within the radius in each sector.

    Returns how many sectors have one, or NONE if the index does not reach far enough to tell.
    """
    buckets, keys = index.buckets, found.best_keys
    points = buckets.points
    half = min(_SECTOR_SQUARE * index.spacing, radius)
    for sector in range(8):
        keys[sector] = NO_KEY
    tied = 0
    first_col, last_col = col_of(buckets, x - half - SLACK), col_of(buckets, x + half + SLACK)
    for row in range(row_of(buckets, y - half - SLACK), row_of(buckets, y + half + SLACK) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        for point in range(start, stop):
            dx, dy = points[point, 0] - x, points[point, 1] - y
            key, slot = _key(dx * dx + dy * dy, point), np.uint64(sector_of(dx, dy))
            best = keys[slot]
            if key ^ best <= NUMBER_BITS:
                tied = 1
            keys[slot] = min(key, best)

    count, complete = 0, True
    radius2, sure = radius * radius, max(margin(index, x, y), 0.0)
    for sector in range(8):
        point = keys[sector] & NUMBER_BITS
        distance2 = math.inf if keys[sector] == NO_KEY else _distance2(points, point, x, y)
        held = 1
        found.points[count], found.distances2[count] = point, distance2
        if distance2 > half * half or tied:
            held = 0
            if tied or half < radius:
                held = scan_wedge(buckets, x, y, sector, False, min(distance2, radius2), found, count, 0, 1, None)
            distance2 = found.distances2[count] if held else radius2
        if distance2 >= sure * sure:
            complete &= holds_wedge(index, x, y, sector, False, min(math.sqrt(distance2), radius))
        count += held
    return count if complete else NONE


@inlined
def _collect(buckets: Buckets, x: float, y: float, reach2: float, candidates: np.ndarray) -> int:
    """Put the keys of all points within √reach2 in `candidates`. Returns their count, or NONE for too many."""
    points = buckets.points
    half = math.sqrt(reach2) + SLACK
    count = 0
    first_col, last_col = col_of(buckets, x - half), col_of(buckets, x + half)
    for row in range(row_of(buckets, y - half), row_of(buckets, y + half) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        if count + np.int64(stop - start) > len(candidates):
            return NONE
        for point in range(start, stop):
            distance2 = _distance2(points, point, x, y)
            candidates[np.uint64(count)] = _key(distance2, point)
            count += distance2 <= reach2
    return count


@inlined
def _keep_nearest(points: np.ndarray, x: float, y: float, offered: int, room: int, found: Found) -> int:
    """Move the `room` nearest of the collected candidates to the front of `found`, nearest first."""
    keys, candidates, distances = found.best_keys, found.candidates, found.short_keys
    # A point's place is the number of those that are nearer, which whole vectors count without a branch.
    for candidate in range(offered):
        distances[candidate] = np.int32((candidates[candidate] >> 32) + _NORMAL).view(np.float32)
    for beyond in range(offered, offered + 2 * MOST_LANES):
        distances[beyond] = math.inf
    for first in range(0, offered, 2 * MOST_LANES):
        one, other = load(distances, first), load(distances, first + MOST_LANES)
        before_one = before_other = repeated(0, distances)
        for candidate in range(offered):
            before_one, before_other = (
                before_one + (distances[candidate] < one),
                before_other + (distances[candidate] < other),
            )
        store(found.places, first, before_one)
        store(found.places, first + MOST_LANES, before_other)
    kept = min(offered, room)
    for place in range(kept + 1):
        keys[place] = NO_KEY
    for candidate in range(offered):
        keys[np.uint64(min(int(found.places[candidate]), kept + 1))] = candidates[candidate]
    # Two points at one place leave the next one empty.
    tied = False
    for place in range(min(offered, kept + 1)):
        tied |= keys[place] == NO_KEY
    if tied:
        held = 0
        for candidate in range(offered):
            point = found.candidates[candidate] & NUMBER_BITS
            held = offer(points, _distance2(points, point, x, y), point, found, 0, held, room)
        return held
    for place in range(min(offered, room)):
        point = keys[place] & NUMBER_BITS
        found.points[place], found.distances2[place] = point, _distance2(points, point, x, y)
    return min(offered, room)


@part
def nearest(index: Index, x: float, y: float, radius: float, wanted: int, found: Found) -> int:
    """Find the `wanted` nearest points within the radius, nearest first.

    Returns how many there are, or NONE if the index does not reach far enough to tell.
    """
    buckets, radius2 = index.buckets, radius * radius
    # A circle that holds, on average, one and a half standard deviations more points than are wanted.
    # The survey's density is only the first guess: it doubles where strips overlap, and halves beside a gap.
    of_survey = index.spacing**2 / math.pi
    usual = min(found.usual[0], _MOST_THINNING * of_survey) or of_survey
    reach2, count = (wanted + 1.5 * math.sqrt(wanted) + 0.5) * usual, NONE
    for _ in range(4):
        offered = _collect(buckets, x, y, min(reach2, radius2), found.candidates)
        if offered == NONE:
            break
        if offered >= wanted or reach2 >= radius2:
            count = _keep_nearest(buckets.points, x, y, offered, wanted, found)
            break
        reach2 *= min((wanted + 4) / (offered + 1), _MOST_GROWTH)
    if count == NONE:
        count = 0
        for sector in range(0, 8, 2):
            count = scan_wedge(buckets, x, y, sector, True, radius2, found, 0, count, wanted, None)
    reach = math.sqrt(found.distances2[count - 1]) if count == wanted else radius
    if count == wanted > 1:
        found.usual[0] = (usual + reach * reach / wanted) / 2
    if reach < margin(index, x, y) or holds(index, x - reach, y - reach, x + reach, y + reach):
        return count
    return NONE
