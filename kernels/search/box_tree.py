"""Searches that may have to look very far, in a tree of boxes over all the points.

Buckets cost a step for every row that a search crosses, however empty. The tree costs about the logarithm of the number
of points. The answers are those of `neighbours`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .buckets import SLACK, distance2_outside
from .neighbours import SOUTH, STEEP, WEST, Found, offer, sector_of

LEAF = 16
ANY_SECTOR = -1


class BoxTree(NamedTuple):
    """Node 1 is the root, and node n has the children 2n and 2n + 1. The later half are leaves of LEAF points each.

    `boxes` has for each node the least and the greatest x, y, x + y and x − y. The slanted sides hug a diagonal edge.
    """

    points: np.ndarray
    boxes: np.ndarray


@kernel
def curve_places(points: np.ndarray, west: float, south: float, side: float, places: np.ndarray) -> None:
    """Each point's place along a Hilbert curve through a square."""
    for point in range(len(points)):
        x, y = int((points[point, 0] - west) / side * (2**24 - 1)), int((points[point, 1] - south) / side * (2**24 - 1))
        place = 0
        for bit in range(23, -1, -1):
            right, up = x >> bit & 1, y >> bit & 1
            place = place << 2 | (3 * right ^ up)
            if not up:
                x, y = (~y, ~x) if right else (y, x)
        places[point] = place


@kernel
def fit_boxes(tree: BoxTree) -> None:
    boxes, leaves = tree.boxes, len(tree.boxes) // 2
    for node in range(len(boxes) - 1, 0, -1):
        for axis in range(4):
            least, greatest = math.inf, -math.inf
            if node < leaves:
                least = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
                greatest = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])
            else:
                for point in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(tree.points))):
                    x, y = tree.points[point, 0], tree.points[point, 1]
                    value = (x, y, x + y, x - y)[axis]
                    least, greatest = min(least, value), max(greatest, value)
            boxes[node, 0, axis], boxes[node, 1, axis] = least, greatest


@inlined
def _least_distance2(box: np.ndarray, x: float, y: float, sector: int) -> float:
    """At most the squared distance to the box's nearest point in the sector; infinite if it surely has none."""
    west, south, east, north = box[0, 0] - x, box[0, 1] - y, box[1, 0] - x, box[1, 1] - y
    least_sum, most_sum = box[0, 2] - (x + y) - SLACK, box[1, 2] - (x + y) + SLACK
    least_lead, most_lead = box[0, 3] - (x - y) - SLACK, box[1, 3] - (x - y) + SLACK
    if sector != ANY_SECTOR:
        west, east = (west, min(east, 0.0)) if sector & WEST else (max(west, 0.0), east)
        south, north = (south, min(north, 0.0)) if sector & SOUTH else (max(south, 0.0), north)
        # On which side of each diagonal the sector lies.
        sum_falls = sector & SOUTH if sector & STEEP else sector & WEST
        lead_falls = not sector & SOUTH if sector & STEEP else sector & WEST != 0
        least_sum, most_sum = (least_sum, min(most_sum, 0.0)) if sum_falls else (max(least_sum, 0.0), most_sum)
        least_lead, most_lead = (least_lead, min(most_lead, 0.0)) if lead_falls else (max(least_lead, 0.0), most_lead)
    if west > east or south > north or least_sum > most_sum or least_lead > most_lead:
        return math.inf
    slanted = distance2_outside(least_sum, least_lead, most_sum, most_lead, 0.0, 0.0) / 2
    return max(distance2_outside(west, south, east, north, 0.0, 0.0), slanted)


@part
def search_tree(
    tree: BoxTree, x: float, y: float, sector: int, radius: float, found: Found, first: int, room: int
) -> int:
    """List the `room` nearest points of a sector within the radius in `found` from `first` on. Returns their count."""
    points, leaves, waiting = tree.points, len(tree.boxes) // 2, found.candidates
    waiting[0], depth, held, limit2 = 1, 1, 0, radius * radius
    while depth:
        depth -= 1
        node = waiting[depth]
        if _least_distance2(tree.boxes[node], x, y, sector) > limit2:
            continue
        while 0 < node < leaves:
            left = _least_distance2(tree.boxes[2 * node], x, y, sector)
            right = _least_distance2(tree.boxes[2 * node + 1], x, y, sector)
            nearer = 2 * node + (right < left)
            waiting[depth] = nearer ^ 1
            depth += max(left, right) <= limit2
            node = nearer if min(left, right) <= limit2 else 0
        if not node:
            continue
        for point in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(points))):
            dx, dy = points[point, 0] - x, points[point, 1] - y
            distance2 = dx * dx + dy * dy
            if distance2 <= limit2 and (sector == ANY_SECTOR or sector_of(dx, dy) == sector):
                held = offer(points, distance2, point, found, first, held, room)
                limit2 = found.distances2[first + room - 1] if held == room else limit2
    return held
