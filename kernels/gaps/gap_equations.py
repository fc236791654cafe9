"""Solving one patch of `gap_kriging` and reading it at its places, in single or in double precision.

The unknowns are increments from the first neighbour, whose covariances are positive definite. Their best plane is taken
off beforehand and put back in double precision, so that a plane comes out exactly in either.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inlined, part
from ..compiler.powers import distance_to_the
from ..compiler.vectors import MOST_LANES, aligned_zeros, lanes_of, load, repeated, square_root, store, total, where
from .gap_neighbours import MOST_POINTS

# The rows of the table of neighbours, and of that of places. U and V are stretched lags from the node.
U, V, _TO_FIRST, _WEIGHT, _INHERITED, _NUMBER = range(6)
HEIGHT, SIGMA = 2, 3
PLACES_TOGETHER = 64
# Three right-hand sides follow the covariances, and rows are worked on two vectors at a time.
_COLUMNS, _ROWS_TOGETHER = MOST_POINTS + 3 * MOST_LANES, 4
# The drift is held back, as far as the neighbourhood leaves it in doubt, by this slope.
_USUAL_SLOPE = 1.0


class Equations(NamedTuple):
    """Scratch space. `sides` are the right-hand sides after forward substitution, always in double precision."""

    system: np.ndarray
    neighbours: np.ndarray
    places: np.ndarray
    sides: np.ndarray


class PatchShape(NamedTuple):
    """Of `size` neighbours: their plane's slopes, the matrix that stretches their lags, and their variogram."""

    size: int
    plane: tuple[float, float]
    metric: tuple[float, float, float, float]
    power: float
    nugget: float
    lag: float


class Solution(NamedTuple):
    """The drift, the sill that fits the neighbourhood, and the size of the terms that are added to the drift."""

    height: float
    per_east: float
    per_north: float
    sill: float
    terms: float


def equations(precision: Any) -> Equations:
    shapes = (MOST_POINTS, _COLUMNS), (_NUMBER + 1, _COLUMNS), (SIGMA + 1, PLACES_TOGETHER)
    system, neighbours, places = (aligned_zeros(shape, precision) for shape in shapes)
    neighbours[_NUMBER] = np.arange(_COLUMNS)
    return Equations(system, neighbours, places, np.zeros((3, MOST_POINTS)))


@inlined
def _rounded_up(count: int, step: int) -> int:
    return (count + step - 1) // step * step


@part
def _assemble(chosen: np.ndarray, shape: PatchShape, system: np.ndarray, table: np.ndarray) -> None:
    """Above the diagonal. The first row, and those that only fill up the last group, are of the identity."""
    count, lanes, metric = shape.size, lanes_of(system), shape.metric
    edge, half_power = _rounded_up(count, lanes), repeated(shape.power / 2, system)
    for i in range(count):
        table[U, i] = metric[0] * chosen[0, i] + metric[1] * chosen[1, i]
        table[V, i] = metric[2] * chosen[0, i] + metric[3] * chosen[1, i]
        table[_INHERITED, i] = chosen[3, i]
    for j in range(0, edge, lanes):
        apart = distance_to_the(half_power, load(table, (U, j)) - table[U, 0], load(table, (V, j)) - table[V, 0])
        store(table, (_TO_FIRST, j), apart + shape.nugget)
    for i in range(_rounded_up(count, _ROWS_TOGETHER)):
        u, v, own, is_unknown = table[U, i], table[V, i], table[_TO_FIRST, i] - shape.nugget, 0 < i < count
        for j in range(i // lanes * lanes, edge, lanes):
            apart = distance_to_the(half_power, load(table, (U, j)) - u, load(table, (V, j)) - v)
            entries = own + load(table, (_TO_FIRST, j)) - apart
            store(system, (i, j), where(load(table, (_NUMBER, j)) < count * is_unknown, entries, 0))
        store(system, (i, edge), 0)
        store(system, (i, edge + lanes), 0)
        system[i, i] += shape.nugget if is_unknown else 1.0
        if is_unknown:
            east, north, up = chosen[0, i] - chosen[0, 0], chosen[1, i] - chosen[1, 0], chosen[2, i] - chosen[2, 0]
            system[i, edge], system[i, edge + 1] = east, north
            system[i, edge + 2] = up - shape.plane[0] * east - shape.plane[1] * north


@inlined
def _take_off_earlier_rows(system: np.ndarray, first: int, left: int) -> None:
    """From four rows and two vectors of each, which keeps them in registers."""
    right = left + lanes_of(system)
    a0, b0 = load(system, (first, left)), load(system, (first + 1, left))
    c0, d0 = load(system, (first + 2, left)), load(system, (first + 3, left))
    a1, b1 = load(system, (first, right)), load(system, (first + 1, right))
    c1, d1 = load(system, (first + 2, right)), load(system, (first + 3, right))
    for k in range(first):
        one, other, of = load(system, (k, left)), load(system, (k, right)), system[k, first:]
        a0, b0, c0, d0 = a0 - of[0] * one, b0 - of[1] * one, c0 - of[2] * one, d0 - of[3] * one
        a1, b1, c1, d1 = a1 - of[0] * other, b1 - of[1] * other, c1 - of[2] * other, d1 - of[3] * other
    for row, both in enumerate(((a0, a1), (b0, b1), (c0, c1), (d0, d1))):
        store(system, (first + row, left), both[0])
        store(system, (first + row, right), both[1])


@part
def _factorise(count: int, system: np.ndarray, table: np.ndarray) -> None:
    """Cholesky by rows, which also substitutes the right-hand sides forward."""
    lanes = lanes_of(system)
    end = _rounded_up(count, lanes) + lanes
    for first in range(0, count, _ROWS_TOGETHER):
        start = first // lanes * lanes
        for j in range(start, end, 2 * lanes):
            _take_off_earlier_rows(system, first, j)
        for i in range(first, first + _ROWS_TOGETHER):
            pivot = system[i, i]
            for k in range(first, i):
                pivot -= system[k, i] * system[k, i]
            scale = 1 / math.sqrt(max(pivot, 1e-12))
            for j in range(start, end, lanes):
                row = load(system, (i, j))
                for k in range(first, i):
                    row -= system[k, i] * load(system, (k, j))
                store(system, (i, j), where(load(table, (_NUMBER, j)) < i, 0, row * scale))


@part
def _drift(shape: PatchShape, sides: np.ndarray) -> tuple[float, float, float]:
    """Its slopes, and the sill."""
    xx = xy = yy = xz = yz = zz = 0.0
    for i in range(1, shape.size):
        x, y, z = sides[0, i], sides[1, i], sides[2, i]
        xx, xy, yy, xz, yz, zz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z, zz + z * z
    # First the drift as it comes, which gives the sill; then as far as a neighbourhood of that sill can vouch for it.
    per_east = per_north = sill = 0.0
    for _ in range(2):
        doubt = sill / (_USUAL_SLOPE * shape.lag) ** 2 + 1e-9 * (xx + yy) + 1e-30
        determinant = (xx + doubt) * (yy + doubt) - xy * xy
        per_east, per_north = ((yy + doubt) * xz - xy * yz) / determinant, ((xx + doubt) * yz - xy * xz) / determinant
        sill = max(zz - per_east * xz - per_north * yz, 0.0) / max(shape.size - 3, 1)
    return per_east, per_north, sill


@part
def solve(chosen: np.ndarray, shape: PatchShape, space: Equations) -> Solution:
    system, table, sides, count, lanes = space.system, space.neighbours, space.sides, shape.size, lanes_of(space.system)
    edge = _rounded_up(count, lanes)
    _assemble(chosen, shape, system, table)
    _factorise(count, system, table)
    for i in range(count):
        sides[0, i], sides[1, i] = system[i, edge], system[i, edge + 1]
        sides[2, i] = system[i, edge + 2] + shape.plane[0] * sides[0, i] + shape.plane[1] * sides[1, i]
    per_east, per_north, sill = _drift(shape, sides)

    height, of_first, terms = chosen[2, 0] - per_east * chosen[0, 0] - per_north * chosen[1, 0], 0.0, 0.0
    for j in range(0, edge, lanes):
        store(table, (_WEIGHT, j), 0)
    for i in range(count - 1, 0, -1):
        own, known = i // lanes * lanes, repeated(0, system)
        for j in range(edge - lanes, own - 1, -lanes):
            known += load(system, (i, j)) * load(table, (_WEIGHT, j))
        rest = sides[2, i] - per_east * sides[0, i] - per_north * sides[1, i]
        weight = (rest + total(known)) * (-1 / system[i, i])
        # As a whole vector, because a load of one would wait long for a single number that was just stored.
        is_own = abs(load(table, (_NUMBER, own)) - i) < 1
        store(table, (_WEIGHT, own), where(is_own, weight, load(table, (_WEIGHT, own))))
        of_first, height = of_first - weight, height - weight * table[_TO_FIRST, i]
        terms += abs(weight) * table[_TO_FIRST, i]
    table[_WEIGHT, 0] = of_first
    return Solution(height, per_east, per_north, sill, terms)


@part
def evaluate(shape: PatchShape, sill: float, count: int, space: Equations) -> None:
    """At the U and V of so many places: the HEIGHT above the drift, and its SIGMA.

    The variance is the semivariance to the neighbours, by a smooth minimum, plus that of the nearest stand-ins.
    """
    table, places = space.neighbours, space.places
    half_power, nugget = repeated(shape.power / 2, table), repeated(shape.nugget, table)
    for place in range(0, count, lanes_of(places)):
        u, v = load(places, (U, place)), load(places, (V, place))
        height = nearness = brought = repeated(0, table)
        for i in range(shape.size):
            apart = distance_to_the(half_power, u - table[U, i], v - table[V, i])
            square = (apart + nugget) * (apart + nugget)
            near = 1 / (square * square)
            height, nearness = height + table[_WEIGHT, i] * apart, nearness + near
            brought += near * table[_INHERITED, i]
        store(places, (HEIGHT, place), height)
        store(places, (SIGMA, place), square_root(sill / square_root(square_root(nearness)) + brought / nearness))
