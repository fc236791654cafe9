"""The nearest point in each sector, for a block of nodes at once.

Where nodes lie closer together than points, a block's nodes look at much the same points. One list for each sector
then serves them all, side by side in the processor's vector lanes. The answers are those of `nearest_by_sector`. A node
that meets two points at one distance, or one on itself, is left to that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, part
from .buckets import SLACK, Buckets, col_of, distance2_outside, row_of, stretch
from .neighbours import SOUTH, STEEP, WEST

SIDE = 4
# A test for "more than this" lets zero pass.
_BELOW_ZERO = -1e-300
_MOST_CANDIDATES = 256
# A search first looks this many point spacings far, and then so many times as far.
_FIRST_LOOK, _GROWTH = 3.2, 1.6


class NodeBlock(NamedTuple):
    """Lanes are the last axis. `places` are x and y, and the next two have a row for each sector.

    distances2: of the nearest point, and just over the radius squared if there is none.
    counts, candidates: for each sector, the points to be shown to the nodes.
    """

    places: np.ndarray
    distances2: np.ndarray
    points: np.ndarray
    tied: np.ndarray
    counts: np.ndarray
    candidates: np.ndarray


def node_block() -> NodeBlock:
    lanes = SIDE * SIDE
    return NodeBlock(
        np.zeros((2, lanes)), np.zeros((8, lanes)), np.zeros((8, lanes), np.int64), np.zeros(lanes, np.int64),
        np.zeros(8, np.uint64), np.zeros((8, _MOST_CANDIDATES), np.uint64),
    )  # fmt: skip


@part
def _offer(points: np.ndarray, block: NodeBlock, sector: int, count: int) -> None:
    """Show each node the first `count` candidates."""
    eastward, northward, steep = 1.0 - (sector & WEST), 1.0 - (sector & SOUTH) // 2, sector & STEEP
    ahead, outward = (northward, eastward) if steep else (eastward, northward)
    # Going anticlockwise, these sectors begin on an axis, and the others on a diagonal.
    has_axis = 0b0110_1001 >> sector & 1
    least_aside, least_lead = _BELOW_ZERO * has_axis, _BELOW_ZERO * (1 - has_axis)
    alongs, asides, tied = block.places[steep], block.places[1 - steep], block.tied
    best, nearest = block.distances2[sector], block.points[sector]
    for candidate in range(count):
        point = block.candidates[sector, candidate]
        along, aside = points[point, steep], points[point, 1 - steep]
        for lane in range(len(tied)):
            u, v = (along - alongs[lane]) * ahead, (aside - asides[lane]) * outward
            distance2, known, earlier = u * u + v * v, best[lane], nearest[lane]
            tied[lane] |= (distance2 == known) | (distance2 == 0)
            is_better = (v > least_aside) & (u - v > least_lead) & (distance2 < known)
            best[lane], nearest[lane] = distance2 if is_better else known, np.int64(point) if is_better else earlier


@inlined
def _bounds(block: NodeBlock) -> tuple[float, float, float, float]:
    xs, ys, last = block.places[0], block.places[1], SIDE * SIDE - 1
    return min(xs[0], xs[last]), min(ys[0], ys[last]), max(xs[0], xs[last]), max(ys[0], ys[last])


@inlined
def _in_wedge(sector: int, dx: float, dy: float, width: float, height: float) -> bool:
    """Whether a point may be in some node's sector. It lies `dx` and `dy` outward of the block's rearmost corner."""
    return (dx >= 0) & (dy >= 0) & (dx - dy <= width if sector & STEEP else dy - dx <= height)


@inlined
def _search_ring(buckets: Buckets, block: NodeBlock, sector: int, done2: float, reach: float) -> None:
    """Offer the points that may be in a node's sector, and lie beyond √done2 of the block but within `reach`."""
    points, (west, south, east, north) = buckets.points, _bounds(block)
    width, height = east - west + SLACK, north - south + SLACK
    eastward, northward, steep = 1 - (sector & WEST), 1 - (sector & SOUTH) // 2, sector & STEEP
    x, y = east if sector & WEST else west, north if sector & SOUTH else south
    row_height, row, count, reach2 = 1.0 / buckets.rows_per_unit, row_of(buckets, y), 0, reach * reach
    while 0 <= row < buckets.rows:
        middle = northward * (buckets.south + (row + 0.5) * row_height - y)
        near, far = max(middle - 0.5 * row_height - height, 0.0), middle + 0.5 * row_height + SLACK
        inner = 0.0 if steep else near
        if near * near + max(inner - width, 0.0) ** 2 > reach2 or far < 0:
            break
        outer = width + min(math.sqrt(reach2 - near * near), far if steep else reach)
        inner_col, outer_col = col_of(buckets, x + eastward * (inner - SLACK)), col_of(buckets, x + eastward * outer)
        start, stop = stretch(buckets, row, min(inner_col, outer_col), max(inner_col, outer_col))
        for point in range(start, stop):
            dx, dy = eastward * (points[point, 0] - x), northward * (points[point, 1] - y)
            distance2 = distance2_outside(west, south, east, north, points[point, 0], points[point, 1])
            block.candidates[sector, np.uint64(count)] = point
            count += _in_wedge(sector, dx, dy, width, height) & (distance2 > done2) & (distance2 <= reach2)
            if count == _MOST_CANDIDATES:
                _offer(points, block, sector, count)
                count = 0
        row += northward
    _offer(points, block, sector, count)


@inlined
def _collect(buckets: Buckets, block: NodeBlock, reach: float) -> bool:
    """List the candidates of all sectors within `reach` of the block. False if they are too many."""
    points, counts, (west, south, east, north) = buckets.points, block.counts, _bounds(block)
    width, height, seen = east - west + SLACK, north - south + SLACK, np.uint64(0)
    for sector in range(8):
        counts[sector] = 0
    first_col, last_col = col_of(buckets, west - reach - SLACK), col_of(buckets, east + reach + SLACK)
    for row in range(row_of(buckets, south - reach - SLACK), row_of(buckets, north + reach + SLACK) + 1):
        start, stop = stretch(buckets, row, first_col, last_col)
        seen += stop - start
        if seen > _MOST_CANDIDATES:
            return False
        for point in range(start, stop):
            x, y = points[point, 0], points[point, 1]
            is_near = distance2_outside(west, south, east, north, x, y) <= reach * reach
            for sector in range(8):
                dx, dy = east - x if sector & WEST else x - west, north - y if sector & SOUTH else y - south
                # Written in any case and kept only if it counts, which takes no branch.
                block.candidates[sector, counts[sector]] = point
                counts[sector] += np.uint64(is_near & _in_wedge(sector, dx, dy, width, height))
    return True


@part
def search_block(buckets: Buckets, block: NodeBlock, radius: float, spacing: float) -> None:
    """`places` has its first and its last node at opposite corners."""
    beyond2 = np.int64(np.float64(radius * radius).view(np.int64) + 1).view(np.float64)
    for lane in range(SIDE * SIDE):
        block.tied[lane] = 0
    first_look = min(_FIRST_LOOK * spacing, radius + SLACK)
    is_listed = _collect(buckets, block, first_look)
    for sector in range(8):
        for lane in range(SIDE * SIDE):
            block.distances2[sector, lane] = beyond2
        done = first_look if is_listed else 0.0
        _offer(buckets.points, block, sector, np.int64(block.counts[sector]) * is_listed)
        while True:
            needed2 = 0.0
            for lane in range(SIDE * SIDE):
                needed2 = max(needed2, block.distances2[sector, lane])
            needed = min(math.sqrt(needed2), radius) + SLACK
            if needed <= done:
                break
            reach = min(needed, max(_GROWTH * done, first_look / 2))
            _search_ring(buckets, block, sector, done * done if done else -1.0, reach)
            done = reach
