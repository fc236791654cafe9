"""Kriging in which neighbouring cells share a solution: a partition of unity (Wendland, 2002).

Each node of a square lattice solves for the surface through its nearest points, and that serves the cells within a
step of it. Its share is s(1 − |dx| / step) · s(1 − |dy| / step) · (1 − (d / reach)²), where s(t) = 3t² − 2t³ and
`reach` is the distance of its furthest point. So the blend has no seams, and a node has no say beyond its points.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..compiler.powers import power_of, rough_power_of
from .kriging import LANES, Variogram, Workspace, metric_of, solve, stretched, surface_of
from .patches import Patches
from .polynomials import range_of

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


@inlined
def _fade(distance: float, step: float) -> float:
    t = max(1 - abs(distance) / step, 0.0)
    return t * t * (3 - 2 * t)


@part
def _add_terms(
    places: np.ndarray, lane: int, weights: np.ndarray, power: float, x: np.ndarray, y: np.ndarray, z: np.ndarray
) -> None:
    for point in range(len(weights)):
        east, north, weight = places[0, point, lane], places[1, point, lane], weights[point]
        for cell in range(len(z)):
            z[cell] += weight * power_of((x[cell] - east) ** 2 + (y[cell] - north) ** 2, 0.5 * power)


@part
def _add_terms_roughly(
    places: np.ndarray, lane: int, weights: np.ndarray, power: float, scratch: np.ndarray, short: np.ndarray, cells: int
) -> None:
    x, y, z, exponent = short[0], short[1], short[2, : (cells + 7) // 8 * 8], np.float32(0.5 * power)
    for cell in range(len(z)):
        x[cell], y[cell], z[cell] = scratch[0, cell], scratch[1, cell], 0
    for point in range(len(weights)):
        east, north = np.float32(places[0, point, lane]), np.float32(places[1, point, lane])
        weight = np.float32(weights[point])
        for cell in range(len(z)):
            dx, dy = x[cell] - east, y[cell] - north
            z[cell] += weight * rough_power_of(dx * dx + dy * dy, exponent)
    for cell in range(cells):
        scratch[2, cell] += z[cell]


@kernel
def blend_solutions(
    patches: Patches, lattice: SolutionNodes, xs: np.ndarray, ys: np.ndarray, model: Variogram, radius: float,
    slack: float, space: Workspace, weights: np.ndarray, scratch: np.ndarray, short: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    """Add to sums[plane, row, col] for the cells at xs and ys, node by node.

    `weights` has room for a patch, and `scratch` three rows for the cells of a node and LANES more. `short` is the
    same in single precision.

    Heights are held to the range of their points, with `slack`. If that is NaN, a cell becomes NaN instead where a node
    lacks points, or puts it beyond its points' heights by more than their range.
    """
    x, y, z, is_strict = scratch[0], scratch[1], scratch[2], math.isnan(slack)
    for node in range(len(patches.counts)):
        lane, count = node % LANES, patches.counts[node]
        if lane == 0:
            solve(patches, node, model, space)
        if count <= 0:
            continue
        (level, per_x, per_y), metric = surface_of(space, lane, weights), metric_of(patches, node, model)
        first_col, end_col, first_row, end_row = lattice.cells[node]
        cell = 0
        for row in range(first_row, end_row):
            for col in range(first_col, end_col):
                x[cell], y[cell] = stretched(metric, xs[col] - lattice.x[node], ys[row] - lattice.y[node])
                z[cell] = level + per_x * x[cell] + per_y * y[cell]
                cell += 1
        furthest2 = patches.east[node, count - 1] ** 2 + patches.north[node, count - 1] ** 2
        lowest, highest, weight = math.inf, -math.inf, 0.0
        for point in range(count):
            lowest, highest = min(lowest, patches.values[node, point]), max(highest, patches.values[node, point])
            weight += abs(weights[point])
        # Whole vectors are quicker than a remainder.
        if weight * power_of(furthest2 / model.lag**2, 0.5 * model.power) <= _MOST_CANCELLING * (highest - lowest):
            _add_terms_roughly(space.places, lane, weights[:count], model.power, scratch, short, cell)
        else:
            _add_terms(space.places, lane, weights[:count], model.power, x, y, z[: (cell + 3) // 4 * 4])

        reach2 = max(furthest2, 1e-12) if count == len(weights) else radius * radius
        (least, greatest), cell = (lowest, highest) if is_strict else range_of(patches, node, slack), 0
        is_whole = count == len(weights) and math.sqrt(furthest2) + 2 * lattice.step < radius
        for row in range(first_row, end_row):
            for col in range(first_col, end_col):
                dx, dy = xs[col] - lattice.x[node], ys[row] - lattice.y[node]
                share = _fade(dx, lattice.step) * _fade(dy, lattice.step) * max(1 - (dx * dx + dy * dy) / reach2, 0.0)
                height = min(max(z[cell], least), greatest)
                if is_strict:
                    height = z[cell] if is_whole and abs(z[cell] - height) <= highest - lowest else math.nan
                sums[WEIGHTED, row, col] += share * height if share else 0.0
                sums[SHARES, row, col] += share
                cell += 1
