"""Linear interpolation in the Delaunay triangulation, without ever building it.

The triangle under a node is the one around it whose circumcircle is empty. Starting from a huge triangle,
the point deepest inside the circle replaces the vertex that lets the node stay inside, until the circle is
empty: the simplex method on the points lifted to a paraboloid. No structure is shared between nodes, so
tiles have no seams, and the work follows the number of cells rather than of points.

With walls, only the points in sight of the node take part. That is the constrained Delaunay triangulation, whose
circles hold no point that can be seen from within their triangle.

Ties are broken by geometry alone. The paraboloid is a hair off round, which gives the squares of gridded
points one diagonal throughout, and the node is a hair off its place, so that it lies on no edge.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..search.break_lines import Walls, beside, walls_near
from ..search.buckets import SLACK, col_of, least_distance2, row_of, stretch
from ..search.neighbours import NONE, Found, Index, holds, in_sight, margin, nearest

_SKEW, _SQUASH = 1e-8, 0.618e-8
_NUDGE_X, _NUDGE_Y = 0.81e-7, 0.47e-7
# The size of the first triangle, and how far a circumcircle is checked, in longest edges.
_HUGE, CHECKED = 1e4, 3.0
_MOST_PIVOTS = 500
# No place in a triangle is further from all its corners than 1 / √3 of its longest edge.
_DEEPEST = 0.58
_EMPTY, _UNKNOWN = -1, -2

# A vertex is (x, y, point), measured from the node. Those of the first triangle have NONE for a point.
Vertex = tuple[float, float, int]


@inlined
def lift(x: float, y: float) -> float:
    return x * x + y * y + x * (_SKEW * y + _SQUASH * x)


@inlined
def _area(x: float, y: float, b: Vertex, c: Vertex) -> float:
    """Twice the signed area of the triangle (x, y), b, c."""
    return (b[0] - x) * (c[1] - y) - (b[1] - y) * (c[0] - x)


@inlined
def _precedes(points: np.ndarray, one: int, other: int) -> bool:
    for column in range(3):
        if points[one, column] != points[other, column]:
            return points[one, column] < points[other, column]
    return False


@inlined
def _intruder(
    index: Index, x: float, y: float, a: Vertex, b: Vertex, c: Vertex, reach: float, screens: np.ndarray | None
) -> tuple[int, bool]:
    """The point within `reach` that is deepest in the circumcircle, and whether the circle lies within reach."""
    if a[2] == NONE:  # measure from a near vertex, for precision
        a, b, c = (b, c, a) if b[2] != NONE else (c, a, b)
    bx, by, cx, cy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
    lift_b, lift_c, per_area = lift(bx, by), lift(cx, cy), 1 / (bx * cy - by * cx)
    tilt_x, tilt_y = (lift_b * cy - lift_c * by) * per_area, (lift_c * bx - lift_b * cx) * per_area
    centre_x, centre_y = a[0] + tilt_x / 2, a[1] + tilt_y / 2
    radius = math.sqrt(tilt_x * tilt_x + tilt_y * tilt_y) * (0.5 + 2 * _SKEW) + SLACK
    west, east = max(centre_x - radius, -reach), min(centre_x + radius, reach)
    south, north = max(centre_y - radius, -reach), min(centre_y + radius, reach)
    if reach >= margin(index, x, y) and not holds(index, x + west, y + south, x + east, y + north):
        return _UNKNOWN, False

    buckets, points = index.buckets, index.buckets.points
    deepest, intruder = -1e-13 * radius * min(radius, reach), _EMPTY
    first_col, last_col = col_of(buckets, x + west - SLACK), col_of(buckets, x + east + SLACK)
    wide, half_row = last_col - first_col > 12, 0.5 / buckets.rows_per_unit
    for row in range(row_of(buckets, y + south - SLACK), row_of(buckets, y + north + SLACK) + 1):
        if wide:  # worth trimming the row to the two circles
            middle = buckets.south + (2 * row + 1) * half_row - y
            chord = math.sqrt(max(radius**2 - max(abs(middle - centre_y) - half_row - SLACK, 0.0) ** 2, 0.0))
            span = math.sqrt(max(reach**2 - max(abs(middle) - half_row - SLACK, 0.0) ** 2, 0.0))
            first_col = col_of(buckets, x + max(centre_x - chord, -span) - SLACK)
            last_col = max(col_of(buckets, x + min(centre_x + chord, span) + SLACK), first_col)
        start, stop = stretch(buckets, row, first_col, last_col)
        for point in range(start, stop):
            dx, dy = points[point, 0] - x, points[point, 1] - y
            u, v = dx - a[0], dy - a[1]
            depth = lift(u, v) - tilt_x * u - tilt_y * v
            if dx * dx + dy * dy > reach * reach:
                depth = math.inf
            if depth <= deepest:
                on_vertex = (dx == b[0] and dy == b[1]) or (dx == c[0] and dy == c[1])
                deeper = depth < deepest or intruder == _EMPTY or _precedes(points, point, intruder)
                if not on_vertex and deeper and in_sight(screens, dx, dy):
                    deepest, intruder = depth, np.int64(point)  # type: ignore[assignment]
    return intruder, math.sqrt(centre_x * centre_x + centre_y * centre_y) + radius <= reach


@inlined
def _pivot(a: Vertex, b: Vertex, c: Vertex, new: Vertex) -> tuple[Vertex, Vertex, Vertex]:
    """Of the three anticlockwise triangles that the new vertex makes with two old ones, the one round the node."""
    left_of_a = _area(_NUDGE_X, _NUDGE_Y, new, a) > 0
    left_of_b = _area(_NUDGE_X, _NUDGE_Y, new, b) > 0
    left_of_c = _area(_NUDGE_X, _NUDGE_Y, new, c) > 0
    if left_of_a and not left_of_b:
        return new, a, b
    if left_of_b and not left_of_c:
        return new, b, c
    return new, c, a


@part
def _interpolate(points: np.ndarray, a: Vertex, b: Vertex, c: Vertex, longest: float) -> float:
    """NaN outside the points or across too long an edge. A node on an edge needs only that edge's two ends."""
    # Start from a vertex that is the same whichever way the triangle was reached, so that the bits are.
    for _ in range(2):
        if (b[0], b[1]) < (a[0], a[1]) or (c[0], c[1]) < (a[0], a[1]):
            a, b, c = b, c, a
    total = weights = 0.0
    for _ in range(3):
        weight, opposite = _area(0.0, 0.0, b, c), math.hypot(b[0] - c[0], b[1] - c[1])
        if weight > SLACK * opposite:
            needs_b = _area(0.0, 0.0, c, a) > SLACK * math.hypot(c[0] - a[0], c[1] - a[1])
            if a[2] == NONE or (needs_b and math.hypot(a[0] - b[0], a[1] - b[1]) > longest):
                return math.nan
            total += weight * points[a[2], 2]
            weights += weight
        a, b, c = b, c, a
    return total / weights


@part
def _height(
    index: Index, x: float, y: float, longest: float, spacing: float, found: Found, walls: Walls | None
) -> tuple[float, float]:
    """The height at a node, and a distance within which its circumcircle lies.

    That is infinite if the circle was not wholly checked, and NaN if the index does not reach far enough.
    """
    if walls is not None:
        x, y = beside(walls, x, y)
    points, far = index.buckets.points, _HUGE * longest
    a, b, c = (-far, -0.61 * far, NONE), (far, -0.57 * far, NONE), (0.03 * far, 1.13 * far, NONE)
    # Look near first, and twice as far beyond the nearest point each time that the circle sticks out.
    gap, beyond = 0.0, min(1.8 * spacing, longest)
    for _ in range(_MOST_PIVOTS):
        reach = min(gap + beyond, CHECKED * longest)
        if walls is None:
            point, enclosed = _intruder(index, x, y, a, b, c, reach, None)
        else:
            point, enclosed = _intruder(index, x, y, a, b, c, reach, walls.near[: walls_near(walls, x, y, reach)])
        if point == _UNKNOWN:
            return math.nan, math.nan
        if point != _EMPTY:
            a, b, c = _pivot(a, b, c, (points[point, 0] - x, points[point, 1] - y, point))
        elif a[2] == NONE:
            count = nearest(index, x, y, _DEEPEST * longest, 1, found)
            if count != 1:
                return math.nan, math.nan if count == NONE else math.inf
            gap = math.sqrt(found.distances2[0])
            if gap < reach:  # the nearest point is behind a wall
                beyond *= 2
                if reach >= longest:
                    break
        else:
            if enclosed or reach >= longest:
                height = _interpolate(points, a, b, c, longest)
                if enclosed or math.isnan(height) or reach >= CHECKED * longest:
                    return height, reach if enclosed else math.inf
            beyond *= 2
    return math.nan, math.inf


@part
def _void_around(index: Index, x: float, y: float, longest: float) -> float:
    """Within this distance of a node, every place is too far from all points to lie in a triangle."""
    half = min(longest, margin(index, x, y))
    return min(math.sqrt(least_distance2(index.buckets, x, y, max(half, 0.0))), half) - _DEEPEST * longest


@kernel
def delaunay_heights(
    index: Index, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray,
    longest: float, spacing: float, found: Found, walls: Walls | None,
) -> None:  # fmt: skip
    """Fill and clear the pending nodes (xs[col], ys[row]). Triangles with an edge over `longest` are void."""
    box = index.survey
    for row in range(len(ys)):
        void_x, void_reach, was_void = 0.0, 0.0, False
        for col in range(len(xs)):
            x, y = xs[col], ys[row]
            if not (box.west - SLACK <= x <= box.east + SLACK and box.south - SLACK <= y <= box.north + SLACK):
                pending[row, col] = False
            if pending[row, col] and was_void and abs(x - void_x) >= void_reach:
                void_x, void_reach = x, _void_around(index, x, y, longest)
            if pending[row, col] and abs(x - void_x) < void_reach:
                pending[row, col] = False
            if pending[row, col]:
                heights[row, col], reach = _height(index, x, y, longest, spacing, found, walls)
                pending[row, col], was_void = math.isnan(reach), math.isnan(heights[row, col])


@kernel
def delaunay_at_points(
    index: Index, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray, reaches: np.ndarray,
    longest: float, spacing: float, found: Found,
) -> None:  # fmt: skip
    """The same at scattered places. No point added beyond `reaches` from a place can change its height."""
    for place in range(len(xs)):
        if pending[place]:
            heights[place], reaches[place] = _height(index, xs[place], ys[place], longest, spacing, found, None)
            pending[place] = math.isnan(reaches[place])
