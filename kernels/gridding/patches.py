"""Patches: the neighbours of many nodes, copied out in local coordinates for the fitting kernels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..search.break_lines import Walls, beside, walls_near
from ..search.neighbours import NONE, Found, Index, holds, holds_wedge, nearest, offer, scan_wedge

# Points lie on a line if the determinant of their scatter is under this share of its squared trace.
ON_A_LINE = 1e-10


class Patches(NamedTuple):
    """For node n, the first `counts[n]` entries of row n, nearest first.

    east, north: the neighbours' offsets from the node.
    values, points: their third column, and their rows in the index.
    counts: NONE where the index did not reach far enough.
    density: points per unit of area around the node.
    """

    east: np.ndarray
    north: np.ndarray
    values: np.ndarray
    points: np.ndarray
    counts: np.ndarray
    density: np.ndarray


def empty_patches(nodes: int, neighbours: int) -> Patches:
    shape = nodes, neighbours
    return Patches(
        np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.empty(nodes, np.int64),
        np.empty(nodes),
    )  # fmt: skip


@inlined
def overshoot(relief: float, off_a_plane: float, slack: float) -> float:
    """How far a surface may go beyond the range of a patch's heights, so that it does not overshoot beside a wall.

    `off_a_plane` is the range of their misses of a plane. Points that lie close to one may be extrapolated by their
    `relief`, as at the edge of a slope.
    """
    return min(0.25 * relief, slack) + max(relief - 3 * off_a_plane, 0.0)


@part
def _density(count: int, wanted: int, reach2: float) -> float:
    """From a circle of this squared radius. A search that ended on its last point has overcounted by one."""
    return (max(count - 1.0, 0.5) if count == wanted else count) / (math.pi * reach2)


@part
def _by_quadrant(
    index: Index, x: float, y: float, radius: float, wanted: int, found: Found, screens: np.ndarray | None
) -> tuple[int, float]:
    """OPALS's rule: whole generations of one point a quadrant, then the nearest of the next generation."""
    points, depth, held = index.buckets.points, (wanted + 3) // 4, found.best_keys
    generations, mean_reach2, complete = wanted // 4, 0.0, True
    # Quadrant q has its list at `lists + q · depth`, and the next generation comes after those.
    lists = wanted
    for quadrant in range(4):
        first = lists + quadrant * depth
        held[quadrant] = scan_wedge(
            index.buckets, x, y, 2 * quadrant, True, radius * radius, found, first, 0, depth, screens
        )
        reach2 = found.distances2[first + depth - 1] if held[quadrant] == depth else radius * radius
        complete &= holds_wedge(index, x, y, 2 * quadrant, True, math.sqrt(reach2))
        generations = min(generations, held[quadrant])
        mean_reach2 += reach2 / 4
    if not complete:
        return NONE, 0.0
    seen = held[0] + held[1] + held[2] + held[3]
    count = extras = 0
    spare = lists + 4 * depth
    for quadrant in range(4):
        for place in range(lists + quadrant * depth, lists + quadrant * depth + generations):
            count = offer(points, found.distances2[place], found.points[place], found, 0, count, wanted)
        if held[quadrant] > generations:
            place = lists + quadrant * depth + generations
            extras = offer(points, found.distances2[place], found.points[place], found, spare, extras, 4)
    for place in range(spare, spare + min(extras, wanted - count)):
        count = offer(points, found.distances2[place], found.points[place], found, 0, count, wanted)
    return count, _density(seen, 4 * depth, mean_reach2)


@part
def _nearest_in_sight(index: Index, walls: Walls, x: float, y: float, radius: float, wanted: int, found: Found) -> int:
    """`nearest`, of the points that no wall hides."""
    count = nearest(index, x, y, radius, wanted, found)
    if count <= 0:
        return count
    reach = math.sqrt(found.distances2[count - 1])
    if walls_near(walls, x, y, reach) == 0:
        return count
    while True:
        reach = min(1.5 * reach + index.spacing, radius)
        screens, count = walls.near[: walls_near(walls, x, y, reach)], 0
        for sector in range(0, 8, 2):
            count = scan_wedge(index.buckets, x, y, sector, True, reach * reach, found, 0, count, wanted, screens)
        if not holds(index, x - reach, y - reach, x + reach, y + reach):
            return NONE
        if count == wanted or reach >= radius:
            return count


@inlined
def _copy_out(points: np.ndarray, x: float, y: float, count: int, found: Found, patches: Patches, node: int) -> None:
    patches.counts[node] = count
    for place in range(count):
        point = np.uint64(found.points[place])
        patches.east[node, place], patches.north[node, place] = points[point, 0] - x, points[point, 1] - y
        patches.values[node, place], patches.points[node, place] = points[point, 2], point


@kernel
def gather_patches(
    index: Index, xs: np.ndarray, ys: np.ndarray, radius: float, by_quadrant: bool, found: Found, patches: Patches
) -> None:
    """Fill the patches of the nodes (xs[n], ys[n]) with as many neighbours as a row has room for."""
    points, wanted = index.buckets.points, patches.east.shape[1]
    for node in range(len(xs)):
        x, y = xs[node], ys[node]
        if by_quadrant:
            count, density = _by_quadrant(index, x, y, radius, wanted, found, None)
        else:
            count = nearest(index, x, y, radius, wanted, found)
            density = _density(count, wanted, found.distances2[count - 1] if count == wanted else radius**2)
        patches.density[node] = density
        _copy_out(points, x, y, count, found, patches, node)


@kernel
def gather_patches_in_sight(
    index: Index, walls: Walls, xs: np.ndarray, ys: np.ndarray, radius: float, by_quadrant: bool, found: Found,
    patches: Patches,
) -> None:  # fmt: skip
    """The same, with no point from across a wall."""
    points, wanted = index.buckets.points, patches.east.shape[1]
    for node in range(len(xs)):
        x, y = beside(walls, xs[node], ys[node])
        if by_quadrant:
            count, density = _by_quadrant(
                index, x, y, radius, wanted, found, walls.near[: walls_near(walls, x, y, radius)]
            )
        else:
            count = _nearest_in_sight(index, walls, x, y, radius, wanted, found)
            density = _density(count, wanted, found.distances2[count - 1] if count == wanted else radius**2)
        patches.density[node] = density
        _copy_out(points, xs[node], ys[node], count, found, patches, node)
