"""Finding the triangle under a place, among any triangles."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel
from ..search.buckets import Buckets, col_of, row_of

# In map units: a place this near to a triangle is on it.
ON_EDGE = 2e-6


class FaceIndex(NamedTuple):
    """The points of the `buckets` are the vertices, and their `starts` are into the `entries`, which number faces."""

    buckets: Buckets
    faces: np.ndarray
    entries: np.ndarray


class Sides(NamedTuple):
    """A triangle's corners from south to north, and the change in x with y along its three sides."""

    low_x: float
    low_y: float
    middle_x: float
    middle_y: float
    high_x: float
    high_y: float
    long: float
    lower: float
    upper: float


@inlined
def sides_of(vertices: np.ndarray, one: Any, two: Any, three: Any) -> Sides:
    a, b = (vertices[one, 0], vertices[one, 1]), (vertices[two, 0], vertices[two, 1])
    c = vertices[three, 0], vertices[three, 1]
    a, b = (a, b) if a[1] <= b[1] else (b, a)
    b, c = (b, c) if b[1] <= c[1] else (c, b)
    a, b = (a, b) if a[1] <= b[1] else (b, a)
    long = (c[0] - a[0]) / (c[1] - a[1]) if c[1] > a[1] else 0.0
    lower = (b[0] - a[0]) / (b[1] - a[1]) if b[1] > a[1] else 0.0
    upper = (c[0] - b[0]) / (c[1] - b[1]) if c[1] > b[1] else 0.0
    return Sides(a[0], a[1], b[0], b[1], c[0], c[1], long, lower, upper)


@inlined
def span_between(sides: Sides, south: float, north: float) -> tuple[float, float]:
    """From west to east, the part of a triangle between two ys, and a little more. West is infinite for none."""
    south, north = max(south - ON_EDGE, sides.low_y), min(north + ON_EDGE, sides.high_y)
    a, b = sides.low_x + (south - sides.low_y) * sides.long, sides.low_x + (north - sides.low_y) * sides.long
    below, above = south - sides.middle_y, north - sides.middle_y
    c = sides.middle_x + below * (sides.lower if below < 0 else sides.upper)
    d = sides.middle_x + above * (sides.lower if above < 0 else sides.upper)
    e = sides.middle_x if (below <= 0) & (above >= 0) else c
    return (min(a, b, c, d, e) - ON_EDGE if south <= north else math.inf), max(a, b, c, d, e) + ON_EDGE


@kernel
def index_faces(index: FaceIndex, fill: bool) -> int:
    """Count each bucket's faces two places on in `starts`; or, once those are summed, `fill` in the entries."""
    buckets, faces, total, height = index.buckets, index.faces, 0, 1 / index.buckets.rows_per_unit
    for face in range(len(faces)):
        sides = sides_of(buckets.points, faces[face, 0], faces[face, 1], faces[face, 2])
        for row in range(row_of(buckets, sides.low_y - ON_EDGE), row_of(buckets, sides.high_y + ON_EDGE) + 1):
            west, east = span_between(sides, buckets.south + row * height, buckets.south + (row + 1) * height)
            for col in range(col_of(buckets, west), col_of(buckets, east) + 1 if west <= east else 0):
                bucket, total = row * buckets.cols + col, total + 1
                if fill:
                    index.entries[buckets.starts[bucket + 1]] = face
                buckets.starts[bucket + 2 - fill] += 1
    return total


@inlined
def _height_on(index: FaceIndex, face: int, x: float, y: float) -> tuple[float, float]:
    """With how far the place is outside the face, which is 0 inside."""
    points, faces = index.buckets.points, index.faces
    a, b, c = points[faces[face, 0]], points[faces[face, 1]], points[faces[face, 2]]
    ax, ay, bx, by, cx, cy = a[0] - x, a[1] - y, b[0] - x, b[1] - y, c[0] - x, c[1] - y
    of_a, of_b, of_c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    area = of_a + of_b + of_c
    if area < 0:
        of_a, of_b, of_c, area = -of_a, -of_b, -of_c, -area
    if area == 0 or min(ax, bx, cx) > ON_EDGE or max(ax, bx, cx) < -ON_EDGE:
        return math.nan, math.inf
    outside = 0.0
    if min(of_a, of_b, of_c) < 0:
        outside = max(
            -of_a / (abs(bx - cx) + abs(by - cy)), -of_b / (abs(cx - ax) + abs(cy - ay)),
            -of_c / (abs(ax - bx) + abs(ay - by)), min(ay, by, cy), -max(ay, by, cy),
        )  # fmt: skip
        of_a, of_b, of_c = max(of_a, 0.0), max(of_b, 0.0), max(of_c, 0.0)
    return (of_a * a[2] + of_b * b[2] + of_c * c[2]) / (of_a + of_b + of_c), outside


@kernel
def heights_on_faces(index: FaceIndex, xs: np.ndarray, ys: np.ndarray, heights: np.ndarray) -> None:
    """NaN where there is none. Neighbouring places often share a face, so the last one is tried first."""
    buckets, last = index.buckets, 0
    for place in range(len(xs)):
        x, y, best = xs[place], ys[place], math.nan
        height, nearest = _height_on(index, last, x, y)
        if nearest == 0:
            heights[place] = height
            continue
        bucket, nearest = row_of(buckets, y) * buckets.cols + col_of(buckets, x) if math.isfinite(x + y) else 0, ON_EDGE
        for entry in range(buckets.starts[bucket], buckets.starts[bucket + 1]):
            height, outside = _height_on(index, index.entries[entry], x, y)
            if outside < nearest:
                best, nearest, last = height, outside, index.entries[entry]
                if outside == 0:
                    break
        heights[place] = best
