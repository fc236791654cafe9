"""Greedy insertion (Garland and Heckbert, 1995): the point that is furthest from the TIN becomes its next vertex.

Each triangle knows its worst point, and a heap has the triangles in the order of those errors. Only triangles whose
fourth corner is not 0 belong to the surface.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..search.buckets import Buckets, col_of, row_of, stretch
from ..search.neighbours import NONE
from .constraints import CORNERS, VERTICES, WITH_HEIGHTS, FixedMesh, add_vertex, distance_from_edge, next_around
from .faces import ON_EDGE, sides_of, span_between
from .triangulation import corner_offset, u64


class TinCandidates(NamedTuple):
    """The points that may become vertices. `row_spans` has the least and the greatest y in each row of buckets."""

    buckets: Buckets
    row_spans: np.ndarray


class ErrorHeap(NamedTuple):
    """The first `size[0]` places have `triangles` and their `errors`. Each has its `place` and `worst` point."""

    triangles: np.ndarray
    errors: np.ndarray
    places: np.ndarray
    worst: np.ndarray
    size: np.ndarray


@kernel
def measure_rows(buckets: Buckets, row_spans: np.ndarray) -> None:
    for row in range(buckets.rows):
        start, stop = stretch(buckets, row, 0, buckets.cols - 1)
        south, north = math.inf, -math.inf
        for point in range(start, stop):
            south, north = min(south, buckets.points[point, 1]), max(north, buckets.points[point, 1])
        row_spans[row, 0], row_spans[row, 1] = south, north


@inlined
def _move(heap: ErrorHeap, source: int, target: int) -> None:
    heap.triangles[target], heap.errors[target] = heap.triangles[source], heap.errors[source]
    heap.places[heap.triangles[target]] = target


@inlined
def _rank(heap: ErrorHeap, triangle: int, error: float) -> None:
    """Give a triangle, in the heap or not, its place for this error. With an error of 0 it leaves the heap."""
    place, size = heap.places[triangle], heap.size[0]
    if error == 0:
        if place == NONE:
            return
        heap.places[triangle], size = NONE, size - 1
        heap.size[0], triangle, error = size, heap.triangles[size], heap.errors[size]
        if place == size:
            return
    elif place == NONE:
        place, size = size, size + 1
        heap.size[0] = size
    while place and heap.errors[(place - 1) >> 1] < error:
        _move(heap, (place - 1) >> 1, place)
        place = (place - 1) >> 1
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap.errors[child + 1] > heap.errors[child]
        if heap.errors[child] <= error:
            break
        _move(heap, child, place)
        place = child
    heap.triangles[place], heap.errors[place], heap.places[triangle] = triangle, error, place


@part
def _may_be_added(tin: FixedMesh, first: int, x: float, y: float) -> bool:
    """Not outside the triangle, at one of its corners, or on an edge that has heights of its own."""
    for corner in range(first, first + 3):
        east, north = corner_offset(tin.mesh, corner, x, y)
        least = 2 * ON_EDGE if tin.kinds[corner] == WITH_HEIGHTS else -ON_EDGE * (tin.kinds[corner] > 0) - 1e-11
        if max(abs(east), abs(north)) < 8 * ON_EDGE or distance_from_edge(tin.mesh, corner, x, y) < least:
            return False
    return True


@inlined
def _scan(tin: FixedMesh, candidates: TinCandidates, heap: ErrorHeap, first: int, bound: float) -> None:
    """Find a triangle's worst point, if any is further off than the bound."""
    corners, vertices, buckets, points = (
        tin.mesh.corners,
        tin.mesh.vertices,
        candidates.buckets,
        candidates.buckets.points,
    )
    a, b, c = u64(corners[first]), u64(corners[first + 1]), u64(corners[first + 2])
    ax, ay, az = vertices[a, 0], vertices[a, 1], vertices[a, 2]
    bx, by, bz = vertices[b, 0] - ax, vertices[b, 1] - ay, vertices[b, 2] - az
    cx, cy, cz = vertices[c, 0] - ax, vertices[c, 1] - ay, vertices[c, 2] - az
    area, largest, worst = bx * cy - by * cx, bound, np.int64(NONE)
    if corners[first + 3] and area > 0:
        east, north, sides = (bz * cy - cz * by) / area, (cz * bx - bz * cx) / area, sides_of(vertices, a, b, c)
        slack = 2 * ON_EDGE * (abs(bx) + abs(by) + abs(cx) + abs(cy))
        is_free = not (tin.kinds[first] | tin.kinds[first + 1] | tin.kinds[first + 2])
        for row in range(row_of(buckets, sides.low_y - ON_EDGE), row_of(buckets, sides.high_y + ON_EDGE) + 1):
            west_end, east_end = span_between(
                sides, candidates.row_spans[u64(row), 0], candidates.row_spans[u64(row), 1]
            )
            if not west_end <= east_end:
                continue
            start, stop = stretch(buckets, row, col_of(buckets, west_end), col_of(buckets, east_end))
            for point in range(start, stop):
                x, y = points[point, 0] - ax, points[point, 1] - ay
                error, of_b, of_c = abs(points[point, 2] - az - east * x - north * y), x * cy - y * cx, bx * y - by * x
                inside = min(of_b, of_c, area - of_b - of_c)
                if (error > largest) & (inside > -slack):
                    is_plain = is_free & (inside >= 0) & (max(of_b, of_c, area - of_b - of_c) < area - 8 * slack)
                    if is_plain or _may_be_added(tin, first, points[point, 0], points[point, 1]):
                        largest, worst = error, np.int64(point)
    heap.worst[first >> 2] = worst
    _rank(heap, first >> 2, 0.0 if worst == NONE else largest)


@kernel
def scan_all(tin: FixedMesh, candidates: TinCandidates, heap: ErrorHeap, bound: float) -> None:
    for first in range(0, tin.used[CORNERS], 4):
        _scan(tin, candidates, heap, first, bound)


@kernel
def insert_worst(tin: FixedMesh, candidates: TinCandidates, heap: ErrorHeap, bound: float, most_vertices: int) -> None:
    """Until no point is further off than the bound, or the mesh has so many vertices."""
    while heap.size[0] and tin.used[VERTICES] < most_vertices:
        point = candidates.buckets.points[heap.worst[heap.triangles[0]]]
        corner = start = int(tin.mesh.starts[add_vertex(tin, 4 * heap.triangles[0], point[0], point[1], point[2])])
        while True:
            _scan(tin, candidates, heap, corner & ~3, bound)
            corner = next_around(tin.mesh, corner)
            if corner == start:
                break
