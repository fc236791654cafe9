"""The equations of `kriging` for a group of nodes, side by side in the lanes of a vector.

Heights are taken as increments from each node's nearest point, whose covariances γᵢ₀ + γⱼ₀ − γᵢⱼ are positive
definite. That removes the constant drift and lets Cholesky solve the system without pivoting.

A workspace in single precision solves twice as many nodes at once, with shorter series for the powers. Its rounding
makes the covariances slightly different ones, which does no harm while the pivots stand well clear of it. Nodes where
they do not are marked, to be solved again in double precision.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inlined, part
from ..compiler.powers import distance_to_the
from ..compiler.vectors import MOST_LANES, Vector, aligned_zeros, lanes_of, load, repeated, square_root, store, where
from .patches import ON_A_LINE, Patches

# Below the covariances of the increments come four right-hand sides.
NODE, EAST, NORTH, VALUE = range(4)
# The planes of `places`.
X, Y, INCREMENT, EXISTS = range(4)
# The rows of `figures`. The first four make the metric, and the next three are those of `overshoot`.
SLOPE_X, SLOPE_Y, EXTRA, SCALE, LOWEST, HIGHEST, OFF_A_PLANE, UNSTEADY, LEVEL, PER_X, PER_Y, VARIANCE = range(12)
# In single precision: the least pivot as a share of the greatest variance, and what takes the place of ON_A_LINE.
_LEAST_PIVOT, _NEARLY_ON_A_LINE = 2e-4, 1e-3
_ROWS_TOGETHER = 4


class Variogram(NamedTuple):
    nugget: float
    sill: float
    lag: float
    power: float
    stretch: float = 0.0


class Workspace(NamedTuple):
    """Lanes are the last axis. `places` and `to_nearest` have a row for each neighbour, then one for the node."""

    system: np.ndarray
    places: np.ndarray
    to_nearest: np.ndarray
    weights: np.ndarray
    figures: np.ndarray


def workspace(neighbours: int, precision: Any) -> Workspace:
    rows, lanes = neighbours + 1, 4 * MOST_LANES // np.dtype(precision).itemsize
    shapes = (rows + 2 + _ROWS_TOGETHER, rows), (4, rows), (rows,), (neighbours,), (VARIANCE + 1,)
    return Workspace(*(aligned_zeros((*shape, lanes), precision) for shape in shapes))


@part
def _take(patches: Patches, first: int, places: np.ndarray) -> None:
    """A missing point lies on the node, which is at the origin."""
    size = patches.east.shape[1]
    for lane in range(lanes_of(places)):
        node = np.uint64(min(first + lane, len(patches.counts) - 1))
        count, nearest = max(patches.counts[node], 0), patches.values[node, 0]
        for place in range(count):
            places[X, place, lane], places[Y, place, lane] = patches.east[node, place], patches.north[node, place]
            places[INCREMENT, place, lane], places[EXISTS, place, lane] = patches.values[node, place] - nearest, 1
        for missing in range(np.uint64(count), np.uint64(size)):
            for plane in range(4):
                places[plane, missing, lane] = 0
    store(places, (EXISTS, size), 1)


@inlined
def solved_for_two(xx: Vector, xy: Vector, yy: Vector, xz: Vector, yz: Vector, figures: np.ndarray) -> Any:
    """The solution of two symmetric equations, and zeros where they come of points on a line."""
    determinant, size = xx * yy - xy * xy, (xx + yy) * (xx + yy)
    if lanes_of(xx) == MOST_LANES:
        store(figures, (UNSTEADY,), where(size * _NEARLY_ON_A_LINE < determinant, load(figures, (UNSTEADY,)), 1))
    scale = where(size * ON_A_LINE < determinant, 1 / determinant, 0)
    return (yy * xz - xy * yz) * scale, (xx * yz - xy * xz) * scale


@part
def _describe(size: int, places: np.ndarray, figures: np.ndarray) -> None:
    """The least-squares plane, and the ranges of the increments and of their misses of it."""
    count = x = y = z = xx = xy = yy = xz = yz = repeated(0, places)
    for place in range(size):
        east, north, up = load(places, (X, place)), load(places, (Y, place)), load(places, (INCREMENT, place))
        count, x, y, z = count + load(places, (EXISTS, place)), x + east, y + north, z + up
        xx, xy, yy, xz, yz = xx + east * east, xy + east * north, yy + north * north, xz + east * up, yz + north * up
    # Far from the node, these differences would lose too many digits of single precision.
    if lanes_of(places) == MOST_LANES:
        store(figures, (UNSTEADY,), count * (xx + yy) - x * x - y * y < count * (xx + yy) * _NEARLY_ON_A_LINE)
    per_x, per_y = solved_for_two(
        count * xx - x * x, count * xy - x * y, count * yy - y * y, count * xz - x * z, count * yz - y * z, figures
    )
    lowest = highest = repeated(0, places)
    below = above = nearest = 0 - per_x * load(places, (X, 0)) - per_y * load(places, (Y, 0))
    for place in range(size):
        up = load(places, (INCREMENT, place))
        rest = up - per_x * load(places, (X, place)) - per_y * load(places, (Y, place))
        rest = where(load(places, (EXISTS, place)), rest, nearest)
        lowest, highest, below, above = min(lowest, up), max(highest, up), min(below, rest), max(above, rest)
    store(figures, (SLOPE_X,), per_x)
    store(figures, (SLOPE_Y,), per_y)
    store(figures, (LOWEST,), lowest)
    store(figures, (HIGHEST,), highest)
    store(figures, (OFF_A_PLANE,), above - below)


@inlined
def stretched(metric: Any, east: Vector, north: Vector) -> tuple[Vector, Vector]:
    slope_x, slope_y, extra, scale = metric
    uphill = extra * (slope_x * east + slope_y * north)
    return (east + uphill * slope_x) * scale, (north + uphill * slope_y) * scale


@part
def _stretch(size: int, model: Variogram, places: np.ndarray, figures: np.ndarray) -> None:
    slope_x, slope_y = load(figures, (SLOPE_X,)), load(figures, (SLOPE_Y,))
    steepness = slope_x * slope_x + slope_y * slope_y
    share = model.stretch / (1 + steepness)
    factor = square_root(1 + share * steepness)
    extra, scale = share / (factor + 1), 1 / (model.lag * square_root(factor))
    store(figures, (EXTRA,), extra)
    store(figures, (SCALE,), scale)
    for place in range(size):
        x, y = stretched((slope_x, slope_y, extra, scale), load(places, (X, place)), load(places, (Y, place)))
        store(places, (X, place), x)
        store(places, (Y, place), y)


@part
def _assemble(size: int, model: Variogram, space: Workspace) -> None:
    """Rows and columns 1 to size − 1 are the increments. A missing point gets a row of the identity."""
    system, places, to_nearest = space.system, space.places, space.to_nearest
    nugget, half_power = repeated(model.nugget / model.sill, system), repeated(model.power / 2, system)
    for row in range(1, size + 1):
        x, y, exists = load(places, (X, row)), load(places, (Y, row)), load(places, (EXISTS, row))
        east, north = x - load(places, (X, 0)), y - load(places, (Y, 0))
        own = distance_to_the(half_power, east, north)
        store(to_nearest, (row,), own + nugget)
        for col in range(1, row):
            apart = distance_to_the(half_power, x - load(places, (X, col)), y - load(places, (Y, col)))
            store(system, (row, col), (own + load(to_nearest, (col,)) - apart) * exists * load(places, (EXISTS, col)))
        store(system, (row, row), where(exists, 2 * (own + nugget), 1))
        store(system, (size + EAST, row), east * exists)
        store(system, (size + NORTH, row), north * exists)
        store(system, (size + VALUE, row), load(places, (INCREMENT, row)))


@part
def _factorise(size: int, system: np.ndarray, figures: np.ndarray) -> None:
    """Cholesky by columns, which also substitutes the right-hand sides forward. The diagonal is kept inverted."""
    greatest, unsteady, scale = repeated(0, system), load(figures, (UNSTEADY,)), repeated(0, system)
    for col in range(1, size):
        greatest = max(greatest, load(system, (col, col)))
    for col in range(1, size):
        for row in range(col, size + 4, _ROWS_TOGETHER):
            a, b = load(system, (row, col)), load(system, (row + 1, col))
            c, d = load(system, (row + 2, col)), load(system, (row + 3, col))
            for inner in range(1, col):
                factor = load(system, (col, inner))
                a, b = a - factor * load(system, (row, inner)), b - factor * load(system, (row + 1, inner))
                c, d = c - factor * load(system, (row + 2, inner)), d - factor * load(system, (row + 3, inner))
            if row == col:
                scale, unsteady = 1 / square_root(a), where(greatest * _LEAST_PIVOT < a, unsteady, 1)
            store(system, (row, col), scale if row == col else a * scale)
            store(system, (row + 1, col), b * scale)
            store(system, (row + 2, col), c * scale)
            store(system, (row + 3, col), d * scale)
    if lanes_of(system) == MOST_LANES:
        store(figures, (UNSTEADY,), unsteady)


@part
def solve(patches: Patches, first: int, model: Variogram, space: Workspace) -> None:
    """Factorise the systems of the nodes from `first` on, one for each lane."""
    size = patches.east.shape[1]
    _take(patches, first, space.places)
    _describe(size, space.places, space.figures)
    _stretch(size, model, space.places, space.figures)
    _assemble(size, model, space)
    _factorise(size, space.system, space.figures)


@part
def product(system: np.ndarray, size: int, one: int, other: int) -> Vector:
    """Of two right-hand sides, after `solve`."""
    total = repeated(0, system)
    for col in range(1, size):
        total += load(system, (size + one, col)) * load(system, (size + other, col))
    return total


@part
def drift_for(space: Workspace, size: int, east: Vector, north: Vector) -> Any:
    """Points on one line cannot tell the drift, and get none."""
    system = space.system
    xx, yy = product(system, size, EAST, EAST), product(system, size, NORTH, NORTH)
    return solved_for_two(xx, product(system, size, EAST, NORTH), yy, east, north, space.figures)
