"""Kriging in which neighbouring cells share a solution: a partition of unity (Wendland, 2002).

Each node of a square lattice solves for the surface through its nearest points, and lends that to the cells within a
step of it. Its share is s(1 − |dx| / step) · s(1 − |dy| / step) · (1 − (d / reach)²), where s(t) = 3t² − 2t³ and
`reach` is the distance of its furthest point. So the blend has no seams, and a node has no say beyond its points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .jit import inlined, kernel, part
from .kriging import LANES, Variogram, Workspace, metric_of, power_of, solve, stretched, surface_of
from .patches import Patches
from .polynomials import range_of

# The planes of the sums: heights times their shares, and the shares.
WEIGHTED, SHARES = range(2)


class Lenders(NamedTuple):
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


@kernel
def lend_surfaces(
    patches: Patches, lattice: Lenders, xs: np.ndarray, ys: np.ndarray, model: Variogram, radius: float, slack: float,
    space: Workspace, weights: np.ndarray, scratch: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    """Add to sums[plane, row, col] for the cells at xs and ys, node by node.

    `weights` has room for a patch, and `scratch` three rows for the cells of a node and LANES more.
    """
    x, y, z = scratch[0], scratch[1], scratch[2]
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
        # Whole vectors are quicker than a remainder.
        _add_terms(space.places, lane, weights[:count], model.power, x, y, z[: (cell + 7) // 8 * 8])

        furthest2 = patches.east[node, count - 1] ** 2 + patches.north[node, count - 1] ** 2
        reach2 = max(furthest2, 1e-12) if count == len(weights) else radius * radius
        (least, greatest), cell = range_of(patches, node, slack), 0
        for row in range(first_row, end_row):
            for col in range(first_col, end_col):
                dx, dy = xs[col] - lattice.x[node], ys[row] - lattice.y[node]
                share = _fade(dx, lattice.step) * _fade(dy, lattice.step) * max(1 - (dx * dx + dy * dy) / reach2, 0.0)
                sums[WEIGHTED, row, col] += share * min(max(z[cell], least), greatest)
                sums[SHARES, row, col] += share
                cell += 1
