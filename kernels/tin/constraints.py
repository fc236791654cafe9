"""A triangulation with fixed edges, on the `Mesh` of `triangulation`, whose first three vertices lie far around it.

A triangle's fourth corner holds its region, and `starts` has a corner at each vertex. A segment is made an edge by
flipping those that cross it (Sloan, 1993).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..search.neighbours import NONE
from .faces import ON_EDGE
from .triangulation import Mesh, corner_offset, cross, flip_if_needed, join_edges, locate, set_corners, split_triangle

# Kinds of edge. One that is WITH_HEIGHTS is straight in 3D, and gets no further vertex from the ground.
FREE, FIXED, WITH_HEIGHTS = 0, 1, 2
VERTICES, CORNERS = 0, 1


class FixedMesh(NamedTuple):
    """`kinds` has that of each edge, and `used` the counts of VERTICES and CORNERS. `waiting` is scratch."""

    mesh: Mesh
    kinds: np.ndarray
    used: np.ndarray
    waiting: np.ndarray


@inlined
def after(corner: int) -> int:
    return corner - 2 if corner & 3 == 2 else corner + 1


@inlined
def before(corner: int) -> int:
    return corner + 2 if corner & 3 == 0 else corner - 1


@inlined
def next_around(mesh: Mesh, corner: int) -> int:
    """The corner at the same vertex in the next triangle, anticlockwise."""
    return int(mesh.twins[before(corner)])


@inlined
def _fix(tin: FixedMesh, edge: int, kind: int) -> None:
    tin.kinds[edge] = tin.kinds[tin.mesh.twins[edge]] = max(kind, tin.kinds[edge])


@inlined
def _renew(tin: FixedMesh, first: int, outer: int) -> None:
    """After a triangle has changed: its edges in the mask `outer` are old ones, whose twins know their kinds."""
    for side in range(3):
        twin = tin.mesh.twins[first + side]
        tin.kinds[first + side] = tin.kinds[twin] if outer >> side & 1 and twin != NONE else FREE
        tin.mesh.starts[tin.mesh.corners[first + side]] = first + side


@inlined
def _flipped(tin: FixedMesh, first: int, always: bool) -> int:
    x, y = corner_offset(tin.mesh, first, 0.0, 0.0)
    other = flip_if_needed(tin.mesh, first, x, y, always)
    if other != NONE:
        _renew(tin, first, 0b011)
        _renew(tin, other, 0b110)
    return other


@part
def _flip_edge(tin: FixedMesh, edge: int, always: bool) -> int:
    """Any edge. Its triangle is turned to start across from it, and is returned if the edge was flipped."""
    mesh, first, a, b, c = tin.mesh, edge & ~3, before(edge), edge, after(edge)
    twins = mesh.twins[a], mesh.twins[b], mesh.twins[c]
    set_corners(mesh.corners, first, mesh.corners[a], mesh.corners[b], mesh.corners[c])
    for side in range(3):
        join_edges(mesh.twins, first + side, twins[side])
    _renew(tin, first, 0b111)
    return NONE if _flipped(tin, first, always) == NONE else first


@inlined
def distance_from_edge(mesh: Mesh, edge: int, x: float, y: float) -> float:
    """Positive on the side of its triangle."""
    a, b = corner_offset(mesh, edge, x, y), corner_offset(mesh, after(edge), x, y)
    return cross(a, b) / math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@part
def add_vertex(tin: FixedMesh, first: int, x: float, y: float, z: float) -> int:
    """Within this triangle, or on an edge of it. A fixed edge is then split. Returns the vertex."""
    mesh, waiting, vertex, second = tin.mesh, tin.waiting, tin.used[VERTICES], tin.used[CORNERS]
    tin.used[VERTICES], tin.used[CORNERS], on_side, nearest = vertex + 1, second + 8, NONE, 2 * ON_EDGE
    mesh.vertices[vertex, 0], mesh.vertices[vertex, 1], mesh.vertices[vertex, 2] = x, y, z
    for side in range(3):
        distance = distance_from_edge(mesh, first + side, x, y) if tin.kinds[first + side] else math.inf
        if distance < nearest:
            on_side, nearest = side, distance
    split_triangle(mesh, first, vertex, second)
    waiting[0], waiting[1], waiting[2], count = first, second, second + 4, 3
    for place in range(3):
        mesh.corners[waiting[place] + 3] = mesh.corners[first + 3]
        _renew(tin, waiting[place], 0b010)
    if on_side != NONE:
        sliver = waiting[on_side]
        kind, other = tin.kinds[sliver + 1], _flipped(tin, sliver, True)
        if other != NONE:
            mesh.corners[sliver + 3], waiting[3], count = mesh.corners[other + 3], other, 4
            _fix(tin, sliver, kind)
            _fix(tin, other + 2, kind)
    while count:
        top = waiting[count - 1]
        other = NONE if tin.kinds[top + 1] else _flipped(tin, top, False)
        waiting[count] = other
        count += 1 if other != NONE else -1
    return int(vertex)


@kernel
def add_vertices(tin: FixedMesh, places: np.ndarray, numbers: np.ndarray) -> bool:
    """Before any edge is fixed. Places that coincide get one vertex, with the first height that is known."""
    mesh, first = tin.mesh, 0
    for place in range(len(places)):
        x, y, z = places[place, 0], places[place, 1], places[place, 2]
        first, vertex = locate(mesh, first, x, y), NONE
        if first == NONE:
            return False
        for corner in range(first, first + 3):
            east, north = corner_offset(mesh, corner, x, y)
            vertex = mesh.corners[corner] if max(abs(east), abs(north)) < 8 * ON_EDGE else vertex
        if vertex != NONE and math.isnan(mesh.vertices[vertex, 2]):
            mesh.vertices[vertex, 2] = z
        numbers[place] = add_vertex(tin, first, x, y, z) if vertex == NONE else vertex
    return True


@inlined
def _edge_between(mesh: Mesh, one: int, other: int) -> int:
    """Either way round. It is sought around the later vertex, since the first three have no full circle."""
    corner = start = int(mesh.starts[max(one, other)])
    while mesh.corners[after(corner)] != min(one, other):
        corner = next_around(mesh, corner)
        if corner == start:
            return NONE
    return corner


@inlined
def _left_of(mesh: Mesh, start: int, end: int, vertex: int) -> float:
    """How far a vertex lies to the left of a line, or 0 if it is on it."""
    a, b, c = mesh.vertices[start], mesh.vertices[end], mesh.vertices[vertex]
    run, rise = b[0] - a[0], b[1] - a[1]
    distance = (run * (c[1] - a[1]) - rise * (c[0] - a[0])) / math.sqrt(run * run + rise * rise)
    return float(distance) if abs(distance) > 8 * ON_EDGE else 0.0


@inlined
def _share_along(mesh: Mesh, start: int, end: int, x: float, y: float) -> float:
    a, b = mesh.vertices[start], mesh.vertices[end]
    run, rise = b[0] - a[0], b[1] - a[1]
    return float(((x - a[0]) * run + (y - a[1]) * rise) / (run * run + rise * rise))


@part
def _way_to(tin: FixedMesh, start: int, end: int, crossed: np.ndarray) -> tuple[int, int]:
    """The first vertex on the way, and how many edges before it are listed in `crossed`, as pairs of vertices.

    Where the way meets a fixed edge it adds a vertex, and the count is −1. The vertex is NONE if rounding led astray.
    """
    mesh, vertices = tin.mesh, tin.mesh.vertices
    corner = first = int(mesh.starts[start])
    while True:
        right, left = mesh.corners[after(corner)], mesh.corners[before(corner)]
        off_right = _left_of(mesh, start, end, right)
        if off_right == 0 and _share_along(mesh, start, end, vertices[right, 0], vertices[right, 1]) > 0:
            return right, 0
        if off_right < 0 < _left_of(mesh, start, end, left):
            break
        corner = next_around(mesh, corner)
        if corner == first:
            return NONE, 0
    edge = after(corner)
    for count in range(len(crossed)):
        right, left = mesh.corners[edge], mesh.corners[after(edge)]
        if tin.kinds[edge]:
            off_right, a, b = _left_of(mesh, start, end, right), vertices[right], vertices[left]
            share = off_right / (off_right - _left_of(mesh, start, end, left))
            z = a[2] + share * (b[2] - a[2]) if tin.kinds[edge] == WITH_HEIGHTS else math.nan
            return add_vertex(tin, edge & ~3, a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), z), -1
        crossed[count, 0], crossed[count, 1], twin = right, left, mesh.twins[edge]
        if twin == NONE:
            break
        far = mesh.corners[before(twin)]
        off = _left_of(mesh, start, end, far)
        if off == 0:
            return far, count + 1
        edge = after(twin) if off > 0 else before(twin)
    return NONE, 0


@part
def _clear_way(tin: FixedMesh, start: int, end: int, crossed: np.ndarray, count: int) -> bool:
    mesh, place, idle = tin.mesh, 0, 0
    for _ in range(100 + 4 * count * count):
        if not count or idle > count:
            break
        place %= count
        first = _flip_edge(tin, _edge_between(mesh, crossed[place, 0], crossed[place, 1]), True)
        idle = idle + 1 if first == NONE else 0
        if first != NONE:
            one, other = mesh.corners[first], mesh.corners[first + 2]
            if _left_of(mesh, start, end, one) * _left_of(mesh, start, end, other) >= 0:
                count -= 1
                one, other = crossed[count, 0], crossed[count, 1]
            crossed[place, 0], crossed[place, 1] = one, other
        place += 1
    return count == 0


@kernel
def fix_segments(tin: FixedMesh, segments: np.ndarray, first: int, crossed: np.ndarray) -> int:
    """From the `first` of these rows of two vertices and a kind. Returns how many are done, or −1 − the one that fails.

    It stops early if the mesh is full. Vertices on the way that lack a height get that of a segment WITH_HEIGHTS.
    """
    mesh, vertices = tin.mesh, tin.mesh.vertices
    for number in range(first, len(segments)):
        origin, end, kind = segments[number, 0], segments[number, 1], segments[number, 2]
        start = origin
        while start != end:
            if tin.used[VERTICES] + 1 >= len(vertices):
                return number
            vertex, count = _way_to(tin, start, end, crossed)
            if count < 0:
                continue
            if vertex == NONE or not _clear_way(tin, start, end, crossed, count):
                return -1 - number
            edge = _edge_between(mesh, start, vertex)
            if edge == NONE:
                return -1 - number
            _fix(tin, edge, kind)
            if kind == WITH_HEIGHTS and math.isnan(vertices[vertex, 2]):
                share = _share_along(mesh, origin, end, vertices[vertex, 0], vertices[vertex, 1])
                vertices[vertex, 2] = vertices[origin, 2] + share * (vertices[end, 2] - vertices[origin, 2])
            start = vertex
    return len(segments)


@kernel
def restore_delaunay(tin: FixedMesh) -> None:
    """As far as the fixed edges allow. The rounds are counted, since rounding could flip an edge to and fro."""
    for _ in range(100):
        flips = 0
        for edge in range(tin.used[CORNERS]):
            if edge & 3 != 3 and tin.mesh.twins[edge] > edge and not tin.kinds[edge]:
                flips += _is_not_delaunay(tin.mesh, edge) and _flip_edge(tin, edge, True) != NONE
        if not flips:
            return


@inlined
def _is_not_delaunay(mesh: Mesh, edge: int) -> bool:
    x, y = corner_offset(mesh, before(edge), 0.0, 0.0)
    a, b, d = (
        corner_offset(mesh, edge, x, y),
        corner_offset(mesh, after(edge), x, y),
        corner_offset(mesh, before(mesh.twins[edge]), x, y),
    )
    around = (a[0] ** 2 + a[1] ** 2) * cross(d, b) + (b[0] ** 2 + b[1] ** 2) * cross(a, d)
    return (d[0] ** 2 + d[1] ** 2) * cross(a, b) < around * (1 - 1e-9)


@kernel
def number_regions(tin: FixedMesh) -> int:
    """Give each triangle the number of the region that fixed edges enclose, from 0. Returns their count."""
    mesh, waiting, regions = tin.mesh, tin.waiting, 0
    for first in range(0, tin.used[CORNERS], 4):
        mesh.corners[first + 3] = NONE
    for seed in range(0, tin.used[CORNERS], 4):
        if mesh.corners[seed + 3] != NONE:
            continue
        mesh.corners[seed + 3], waiting[0], count = regions, seed, 1
        while count:
            first, count = waiting[count - 1], count - 1
            for edge in range(first, first + 3):
                other = mesh.twins[edge] & ~3
                if mesh.twins[edge] != NONE and not tin.kinds[edge] and mesh.corners[other + 3] == NONE:
                    mesh.corners[other + 3], waiting[count], count = regions, other, count + 1
        regions += 1
    return regions
