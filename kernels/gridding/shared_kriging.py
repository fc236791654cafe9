"""Kriging in which neighbouring cells share a solution: a partition of unity (Wendland, 2002).

Each node of a square lattice solves for the surface through its nearest points, and that serves the cells within a
step of it. Its share is s(1 − |dx| / step) · s(1 − |dy| / step) · (1 − (d / reach)²), where s(t) = 3t² − 2t³ and
`reach` is the distance of its furthest point. So the blend has no seams, and a node has no say beyond its points.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, part
from ..compiler.powers import distance_to_the
from ..compiler.smoothstep import fade
from ..compiler.vectors import lanes_of, load, repeated, store, where
from . import kriging_systems as systems
from .kriging_systems import EAST, NORTH, VALUE, Variogram, Workspace, X, Y, drift_for, product, solve, stretched
from .patches import Patches, overshoot

# The planes of the sums: heights times their shares, and the shares.
WEIGHTED, SHARES = range(2)
# Single precision serves where the terms come to at most this many times the range of the heights.
_MOST_CANCELLING = 500.0


class SolutionNodes(NamedTuple):
    """Nodes `step` apart. Row n of `cells` has the first and the end column, then row, of those that node n serves."""

    x: np.ndarray
    y: np.ndarray
    cells: np.ndarray
    step: float


class HeightLimits(NamedTuple):
    """Heights are held to the range of their points, with `slack`.

    If that is NaN, a cell becomes NaN instead where a node lacks points within the `radius`, or puts it beyond its
    points' heights by more than their range.
    """

    radius: float
    slack: float


@part
def _solve_surfaces(patches: Patches, first: int, model: Variogram, space: Workspace) -> None:
    """The increment anywhere near a node is LEVEL + PER_X·x + PER_Y·y + Σ weights[i] · (distance to point i)^power.

    Lengths are `stretched`, from the node.
    """
    system, weights, figures, size = space.system, space.weights, space.figures, len(space.weights)
    solve(patches, first, model, space)
    per_x, per_y = drift_for(space, size, product(system, size, EAST, VALUE), product(system, size, NORTH, VALUE))
    level = 0 - per_x * load(space.places, (X, 0)) - per_y * load(space.places, (Y, 0))
    for col in range(1, size):
        drift = per_x * load(system, (size + EAST, col)) + per_y * load(system, (size + NORTH, col))
        store(weights, (col,), drift - load(system, (size + VALUE, col)))
    of_nearest = terms = repeated(0, system)
    for row in range(size - 1, 0, -1):
        weight, to_nearest = load(weights, (row,)) * load(system, (row, row)), load(space.to_nearest, (row,))
        store(weights, (row,), weight)
        for col in range(1, row):
            store(weights, (col,), load(weights, (col,)) - load(system, (row, col)) * weight)
        of_nearest, level, terms = of_nearest - weight, level - weight * to_nearest, terms + abs(weight) * to_nearest
    store(weights, (0,), of_nearest)
    store(figures, (systems.LEVEL,), level)
    store(figures, (systems.PER_X,), per_x)
    store(figures, (systems.PER_Y,), per_y)
    relief = load(figures, (systems.HIGHEST,)) - load(figures, (systems.LOWEST,))
    store(figures, (systems.UNSTEADY,), where(relief * _MOST_CANCELLING < terms, 1, load(figures, (systems.UNSTEADY,))))


@part
def _evaluate(space: Workspace, lane: int, count: int, power: float, cells: int, table: np.ndarray) -> None:
    """Fill the third row of the `table` with a node's increments, at the offsets from it in the first two."""
    figures, places, half_power = space.figures[:, lane], space.places, repeated(power / 2, table)
    metric = figures[systems.SLOPE_X], figures[systems.SLOPE_Y], figures[systems.EXTRA], figures[systems.SCALE]
    for cell in range(0, cells, lanes_of(table)):
        x, y = stretched(metric, load(table, (0, cell)), load(table, (1, cell)))
        z = figures[systems.LEVEL] + figures[systems.PER_X] * x + figures[systems.PER_Y] * y
        for point in range(count):
            apart = distance_to_the(half_power, x - places[X, point, lane], y - places[Y, point, lane])
            z += space.weights[point, lane] * apart
        store(table, (2, cell), z)


@part
def _add_node(
    patches: Patches, lattice: SolutionNodes, node: int, xs: np.ndarray, ys: np.ndarray, limits: HeightLimits,
    power: float, space: Workspace, lane: int, table: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    count, figures, step = patches.counts[node], space.figures[:, lane], lattice.step
    cols = range(np.uint64(lattice.cells[node, 0]), np.uint64(lattice.cells[node, 1]))
    rows = range(np.uint64(lattice.cells[node, 2]), np.uint64(lattice.cells[node, 3]))
    x, y, cell, one = lattice.x[node], lattice.y[node], np.uint64(0), np.uint64(1)
    for row in rows:
        for col in cols:
            table[0, cell], table[1, cell] = xs[col] - x, ys[row] - y
            cell += one
    _evaluate(space, lane, count, power, np.int64(cell), table)

    furthest2 = patches.east[node, count - 1] ** 2 + patches.north[node, count - 1] ** 2
    is_full, is_strict = count == len(space.weights), math.isnan(limits.slack)
    per_reach2, per_step = 1 / (max(furthest2, 1e-12) if is_full else limits.radius**2), 1 / step
    is_whole = is_full and math.sqrt(furthest2) + 2 * step < limits.radius
    lowest, highest, nearest = figures[systems.LOWEST], figures[systems.HIGHEST], patches.values[node, 0]
    margin = 0.0 if is_strict else overshoot(highest - lowest, figures[systems.OFF_A_PLANE], limits.slack)
    cell = np.uint64(0)
    for row in rows:
        dy = ys[row] - y
        of_row = fade(dy * per_step)
        for col in cols:
            dx, free = xs[col] - x, table[2, cell]
            share = fade(dx * per_step) * of_row * max(1 - (dx * dx + dy * dy) * per_reach2, 0.0)
            height = min(max(free, lowest - margin), highest + margin)
            if is_strict:
                height = free if is_whole and abs(free - height) <= highest - lowest else math.nan
            sums[WEIGHTED, row, col] += share * (nearest + height) if share else 0.0
            sums[SHARES, row, col] += share
            cell += one


@kernel
def blend_solutions(
    patches: Patches, lattice: SolutionNodes, xs: np.ndarray, ys: np.ndarray, model: Variogram, limits: HeightLimits,
    single: Workspace, double: Workspace, single_table: np.ndarray, double_table: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    """Add to sums[plane, row, col] for the cells at xs and ys, node by node.

    The tables have three rows for the cells of a node and a vector more, in each precision.
    """
    first_in_double = -len(double.figures[0])
    for node in range(len(patches.counts)):
        lane = node % lanes_of(single_table)
        if lane == 0:
            _solve_surfaces(patches, node, model, single)
        if patches.counts[node] <= 0:
            continue
        if not single.figures[systems.UNSTEADY, lane]:
            _add_node(patches, lattice, node, xs, ys, limits, model.power, single, lane, single_table, sums)
            continue
        if node >= first_in_double + lanes_of(double_table):
            first_in_double = node
            _solve_surfaces(patches, node, model, double)
        _add_node(
            patches, lattice, node, xs, ys, limits, model.power, double, node - first_in_double, double_table, sums
        )
