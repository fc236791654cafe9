"""A tile's Delaunay triangulation, for when there are many places to look up in few points.

It only takes work off `delaunay`, whose triangles and heights it gives to the bit. Whatever it cannot vouch for stays
pending: a place on an edge, under a long triangle, or under one whose circle leaves the index.

Points are inserted in rounds of growing density, each found by a walk from the one before, and edges are flipped until
they are Delaunay (Lawson, 1977). Triangle t has its anticlockwise corners at 4t to 4t + 2, and the edge with a corner's
number runs from it to the next.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..search.buckets import SLACK, Buckets, col_of, row_of, stretch
from ..search.neighbours import NONE, Index
from .delaunay import CHECKED, lift

# The size of the first triangle, in widths of the points.
_HUGE = 1000.0
_COARSEST_STRIDE, _STRIDE_STEP = 4096, 8
# An unsigned index is not tested for being negative.
u64 = np.uint64


class Mesh(NamedTuple):
    """
    vertices: the index's points, and three far ones around them.
    corners, twins: for each corner its vertex, and the edge that runs the other way.
    starts: for each vertex a triangle at or near it.
    circles: for each triangle x, y and the radius, which is infinite if it may not be used.
    """

    vertices: np.ndarray
    corners: np.ndarray
    twins: np.ndarray
    starts: np.ndarray
    circles: np.ndarray


def empty_mesh(points: int) -> Mesh:
    corners, twins = np.zeros((2, 4 * (2 * points + 1)), np.int32)
    return Mesh(
        np.empty((points + 3, 3)), corners, twins, np.zeros(points + 3, np.int32), np.empty((2 * points + 1, 3))
    )


@inlined
def corner_offset(mesh: Mesh, corner: int, x: float, y: float) -> tuple[float, float]:
    vertex = u64(mesh.corners[u64(corner)])
    return mesh.vertices[vertex, 0] - x, mesh.vertices[vertex, 1] - y


@inlined
def cross(one: tuple[float, float], other: tuple[float, float]) -> float:
    return one[0] * other[1] - one[1] * other[0]


@inlined
def locate(mesh: Mesh, first: int, x: float, y: float) -> int:
    """The first corner of the triangle under a place, by a walk from the triangle whose first corner is given."""
    for _ in range(len(mesh.vertices) + 8):
        a, b, c = (
            corner_offset(mesh, first, x, y),
            corner_offset(mesh, first + 1, x, y),
            corner_offset(mesh, first + 2, x, y),
        )
        beyond_ab, beyond_bc = cross(a, b) < 0, cross(b, c) < 0
        if not (beyond_ab | beyond_bc | (cross(c, a) < 0)):
            return first
        twin = mesh.twins[u64(first + (1 - beyond_ab) * (2 - beyond_bc))]
        if twin == NONE:
            break
        first = twin & ~3
    return NONE


@inlined
def join_edges(twins: np.ndarray, edge: int, other: int) -> None:
    twins[u64(edge)] = other
    if other != NONE:
        twins[u64(other)] = edge


@inlined
def set_corners(corners: np.ndarray, first: int, a: int, b: int, c: int) -> None:
    corners[u64(first)], corners[u64(first + 1)], corners[u64(first + 2)] = a, b, c


@inlined
def split_triangle(mesh: Mesh, first: int, point: int, second: int) -> None:
    """Into three triangles that each start at the point: the old one, `second` and the one after it."""
    corners, twins, third = mesh.corners, mesh.twins, second + 4
    a, b, c = corners[first], corners[first + 1], corners[first + 2]
    ab, bc, ca = twins[first], twins[first + 1], twins[first + 2]
    set_corners(corners, first, point, a, b)
    set_corners(corners, second, point, b, c)
    set_corners(corners, third, point, c, a)
    join_edges(twins, first + 1, ab)
    join_edges(twins, second + 1, bc)
    join_edges(twins, third + 1, ca)
    join_edges(twins, first + 2, second)
    join_edges(twins, second + 2, third)
    join_edges(twins, third + 2, first)


@inlined
def flip_if_needed(mesh: Mesh, first: int, x: float, y: float, always: bool) -> int:
    """Flip the edge across from a triangle's first corner, at (x, y), if it can be and is not Delaunay, or `always`.

    Returns the other triangle, or NONE. Both then start at that corner.
    """
    corners, twins = mesh.corners, mesh.twins
    twin = twins[u64(first + 1)]
    if twin == NONE:
        return NONE
    other = twin & ~3
    after, before = other + (0b00_10_01 >> 2 * (twin & 3) & 3), other + (0b01_00_10 >> 2 * (twin & 3) & 3)
    a, b, d = (
        corner_offset(mesh, first + 1, x, y),
        corner_offset(mesh, first + 2, x, y),
        corner_offset(mesh, before, x, y),
    )
    ad, db = cross(a, d), cross(d, b)
    in_circle = lift(d[0], d[1]) * cross(a, b) < lift(a[0], a[1]) * db + lift(b[0], b[1]) * ad
    if not ((in_circle | always) & (ad > 0) & (db > 0)):
        return NONE
    beyond_ad, beyond_db, far = twins[u64(after)], twins[u64(before)], corners[u64(before)]
    set_corners(corners, other, corners[u64(first)], far, corners[u64(first + 2)])
    corners[u64(first + 2)] = far
    join_edges(twins, other + 2, twins[u64(first + 2)])
    join_edges(twins, first + 1, beyond_ad)
    join_edges(twins, other + 1, beyond_db)
    join_edges(twins, first + 2, other)
    return other


@part
def _insert(mesh: Mesh, point: int, near: int, used: int, waiting: np.ndarray) -> tuple[int, int]:
    """Returns a triangle at the point, or NONE if the walk failed, and how many corners are now in use."""
    x, y = mesh.vertices[point, 0], mesh.vertices[point, 1]
    first = locate(mesh, near, x, y)
    if first == NONE:
        return NONE, used
    for corner in range(first, first + 3):
        if corner_offset(mesh, corner, x, y) == (0.0, 0.0):  # of points in one place, the lowest counts
            same = mesh.corners[corner]
            mesh.vertices[same, 2] = min(mesh.vertices[same, 2], mesh.vertices[point, 2])
            return first, used
    split_triangle(mesh, first, point, used)
    waiting[0], waiting[1], waiting[2], count = first, used, used + 4, 3
    while count:
        other = flip_if_needed(mesh, waiting[u64(count - 1)], x, y, False)
        waiting[u64(count)] = other
        count += 1 if other != NONE else -1
    return first, used + 8


@part
def _surround(buckets: Buckets, mesh: Mesh) -> None:
    count, vertices = len(buckets.points), mesh.vertices
    for point in range(count):
        for axis in range(3):
            vertices[point, axis] = buckets.points[point, axis]
    far = _HUGE * (buckets.cols / buckets.cols_per_unit + buckets.rows / buckets.rows_per_unit)
    for corner in range(3):
        angle = 0.3 + corner * 2 * math.pi / 3
        vertices[count + corner, 0] = buckets.west + far * math.cos(angle)
        vertices[count + corner, 1] = buckets.south + far * math.sin(angle)
        mesh.corners[corner], mesh.twins[corner] = count + corner, NONE


@part
def _vouch(index: Index, mesh: Mesh, used: int, longest: float) -> None:
    """Give their circles to the triangles that are short enough, and that no point beyond the index can change."""
    complete, survey = index.complete, index.survey
    for first in range(0, used, 4):
        for corner in range(first, first + 3):
            mesh.starts[u64(mesh.corners[corner])] = first
        x, y = corner_offset(mesh, first, 0.0, 0.0)
        b, c = corner_offset(mesh, first + 1, x, y), corner_offset(mesh, first + 2, x, y)
        b2, c2, per_area = b[0] ** 2 + b[1] ** 2, c[0] ** 2 + c[1] ** 2, 0.5 / cross(b, c)
        east, north = (b2 * c[1] - c2 * b[1]) * per_area, (c2 * b[0] - b2 * c[0]) * per_area
        radius, x, y = math.sqrt(east * east + north * north) * (1 + 1e-6) + 2 * SLACK, x + east, y + north
        is_short = max(max(b2, c2), (b[0] - c[0]) ** 2 + (b[1] - c[1]) ** 2) < longest * longest * (1 - 1e-9)
        is_real = max(max(mesh.corners[first], mesh.corners[first + 1]), mesh.corners[first + 2]) < len(mesh.starts) - 3
        is_held = (
            (max(x - radius, survey.west) >= complete.west)
            & (min(x + radius, survey.east) <= complete.east)
            & (max(y - radius, survey.south) >= complete.south)
            & (min(y + radius, survey.north) <= complete.north)
        )
        is_sure = is_short & is_real & is_held & (2 * radius < CHECKED * longest)
        circle = u64(first >> 2)
        mesh.circles[circle, 0], mesh.circles[circle, 1], mesh.circles[circle, 2] = (
            x,
            y,
            radius if is_sure else math.inf,
        )


@kernel
def triangulate(index: Index, longest: float, mesh: Mesh) -> bool:
    """Fill an `empty_mesh`. False if rounding has led a walk astray, and the mesh is of no use."""
    buckets, near, used = index.buckets, 0, 4
    _surround(buckets, mesh)
    stride = _COARSEST_STRIDE
    while stride:
        for row in range(buckets.rows):
            start, stop = stretch(buckets, row, 0, buckets.cols - 1)
            first = (np.int64(start) + stride - 1) // stride * stride
            count = (np.int64(stop) - first + stride - 1) // stride
            for step in range(count):
                # To and fro, so that each point is near the one before.
                point = first + stride * (count - 1 - step if row & 1 else step)
                if stride == _COARSEST_STRIDE or point & (_STRIDE_STEP * stride - 1):
                    near, used = _insert(mesh, point, near, used, mesh.starts)
                    if near == NONE:
                        return False
        stride //= _STRIDE_STEP
    for vertex in range(len(mesh.starts)):
        mesh.starts[vertex] = near
    _vouch(index, mesh, used, longest)
    return True


@inlined
def _height(mesh: Mesh, first: int, x: float, y: float) -> float:
    """By the steps of `delaunay._interpolate`. NaN unless the place is well inside a triangle that may be used."""
    a, b, c = (
        corner_offset(mesh, first, x, y),
        corner_offset(mesh, first + 1, x, y),
        corner_offset(mesh, first + 2, x, y),
    )
    of_a, of_b, of_c = cross(b, c), cross(c, a), cross(a, b)
    if not min(min(of_a, of_b), of_c) > 2 * SLACK * mesh.circles[u64(first >> 2), 2]:
        return math.nan
    from_a = of_a * mesh.vertices[u64(mesh.corners[u64(first)]), 2]
    from_b = of_b * mesh.vertices[u64(mesh.corners[u64(first + 1)]), 2]
    from_c = of_c * mesh.vertices[u64(mesh.corners[u64(first + 2)]), 2]
    if _is_before(a, b) & _is_before(a, c):
        return (from_a + from_b + from_c) / (of_a + of_b + of_c)
    if _is_before(b, c):
        return (from_b + from_c + from_a) / (of_b + of_c + of_a)
    return (from_c + from_a + from_b) / (of_c + of_a + of_b)


@inlined
def _is_before(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return (one[0] < other[0]) | ((one[0] == other[0]) & (one[1] < other[1]))


@kernel
def mesh_heights(
    buckets: Buckets, mesh: Mesh, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray,
    reaches: np.ndarray,
) -> None:  # fmt: skip
    """As `delaunay_at_points`, for those of the pending places that the mesh can settle."""
    first, last_x, last_y, stone_throw = NONE, math.inf, math.inf, 1 / buckets.rows_per_unit
    for place in range(len(xs)):
        if not pending[place]:
            continue
        x, y = xs[place], ys[place]
        if first == NONE or abs(x - last_x) + abs(y - last_y) > stone_throw:
            start = buckets.starts[row_of(buckets, y) * buckets.cols + col_of(buckets, x)]
            first = int(mesh.starts[min(np.int64(start), len(buckets.points) - 1)])
        first, last_x, last_y = locate(mesh, first, x, y), x, y
        height = math.nan if first == NONE else _height(mesh, first, x, y)
        if not math.isnan(height):
            circle = u64(first >> 2)
            to_centre = math.sqrt((mesh.circles[circle, 0] - x) ** 2 + (mesh.circles[circle, 1] - y) ** 2)
            heights[place], reaches[place], pending[place] = height, to_centre + mesh.circles[circle, 2], False
