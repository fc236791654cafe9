"""Kriging across gaps, as overlapping patches that blend into one smooth surface.

A patch stands on each node of a lattice, and is solved once from its neighbours (see `gap_neighbours`), with a linear
drift and the variogram nugget + h^power. A place takes the four patches around it, weighted by 3t² − 2t³.

Banks, ditches and roads run on through a gap. So each patch finds the direction in which its neighbourhood changes
fastest, and counts distances that way for more.

A patch stays within the range of its neighbours' heights, unless they are smooth and the ground may carry on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, part
from ..compiler.smoothstep import fade
from ..search.break_lines import Walls, beside, walls_near
from ..search.buckets import Buckets
from ..search.neighbours import in_sight
from .gap_equations import (
    HEIGHT,
    PLACES_TOGETHER,
    SIGMA,
    Equations,
    PatchShape,
    Solution,
    U,
    V,
    equations,
    evaluate,
    solve,
)
from .gap_neighbours import REACH, GapNeighbours, room_for_neighbours, select_neighbours
from .gap_shape import ShapeSpace, enclosure, grain, plane_and_roughness, shape_space

# The lattice's side, in lags.
SIDE = 5.0
_MOST_GRAIN = 1.3
# A neighbourhood that strays from a quadric by this share of its range is a wall or a thicket, and does not carry
# on. Nor does one that is open to a side.
_ROUGH = 0.08
# Single precision serves where the nugget is this share of the greatest variance, and the terms come to at most this
# many times the range of the heights.
_LEAST_NUGGET, _MOST_CANCELLING = 1e-4, 500.0
TOTAL, DEVIATION, SHARE = range(3)


class GapModel(NamedTuple):
    """`power` runs from about 1 for a taut surface to nearly 2 for a stiff one. `slack` is in units of height.

    Distances are stretched by exp(grain · strength), for a strength from 0 to about 0.5. `dry` says that no gap
    hides water.
    """

    lag: float
    power: float
    nugget: float
    slack: float
    grain: float = 2.5
    dry: bool = False


class Nodes(NamedTuple):
    """The nodes that have places to serve.

    members: for each of the four squares around a node, where its places start and stop.
    roofed, wooded: from 0 to 1, what hides the ground there.
    """

    x: np.ndarray
    y: np.ndarray
    members: np.ndarray
    roofed: np.ndarray
    wooded: np.ndarray


class PatchSpace(NamedTuple):
    """`served` are the numbers of the places that are being evaluated."""

    neighbourhood: GapNeighbours
    shape: ShapeSpace
    single: Equations
    double: Equations
    served: np.ndarray


class Patch(NamedTuple):
    """A patch before it is solved: where it stands, its bounds, the range of its heights, and a factor for its sill."""

    x: float
    y: float
    shape: PatchShape
    lowest: float
    highest: float
    relief: float
    of_sill: float
    suits_single: bool


def workspace() -> PatchSpace:
    served = np.zeros(PLACES_TOGETHER, np.uint64)
    return PatchSpace(room_for_neighbours(), shape_space(), equations(np.float32), equations(np.float64), served)


@part
def _patch(x: float, y: float, count: int, model: GapModel, roofed: float, wooded: float, space: PatchSpace) -> Patch:
    chosen = space.neighbourhood.chosen
    per_east, per_north, roughness = plane_and_roughness(chosen, count, space.shape)
    angle, strength = grain(count, space.shape) if model.grain else (0.0, 0.0)
    stretch = math.exp(min(model.grain * strength, _MOST_GRAIN) * (1 - roofed / 2))
    cos, sin = math.cos(angle), math.sin(angle)
    metric = cos * stretch, sin * stretch, -sin / stretch, cos / stretch
    power = model.power - roofed * max(model.power - 1, 0.0)
    lowest, highest, furthest2 = chosen[2, 0], chosen[2, 0], 0.0
    for i in range(count):
        east, north = chosen[0, i] - chosen[0, 0], chosen[1, i] - chosen[1, 0]
        lowest, highest = min(lowest, chosen[2, i]), max(highest, chosen[2, i])
        furthest2 = max(
            furthest2, (metric[0] * east + metric[1] * north) ** 2 + (metric[2] * east + metric[3] * north) ** 2
        )

    relief = highest - lowest
    slack = min(0.1 * relief, model.slack) * (1 - roofed)
    onward = max(relief - roughness / _ROUGH, 0.0) * (1 - roofed) * enclosure(chosen, count)
    # Where nothing at all came back there may be water, so only under trees does the ground carry on downward.
    lowest, highest = lowest - slack - onward * (1.0 if model.dry else wooded), highest + slack + onward
    # The deviation is calibrated for the survey's own power, and comes out too small for a tauter one.
    of_sill = (1 + model.power - power) ** 2
    shape = PatchShape(count, (per_east, per_north), metric, power, model.nugget, model.lag)
    return Patch(x, y, shape, lowest, highest, relief, of_sill, model.nugget > _LEAST_NUGGET * furthest2 ** (power / 2))


@part
def _add(
    patch: Patch, solution: Solution, served: np.ndarray, xs: np.ndarray, ys: np.ndarray, space: Equations,
    sums: np.ndarray,
) -> None:  # fmt: skip
    metric, per_lag, places = patch.shape.metric, 1 / patch.shape.lag, space.places
    for i in range(len(served)):
        dx, dy = (xs[served[i]] - patch.x) * per_lag, (ys[served[i]] - patch.y) * per_lag
        places[U, i], places[V, i] = metric[0] * dx + metric[1] * dy, metric[2] * dx + metric[3] * dy
    evaluate(patch.shape, solution.sill * patch.of_sill, len(served), space)
    for i in range(len(served)):
        place = served[i]
        dx, dy = (xs[place] - patch.x) * per_lag, (ys[place] - patch.y) * per_lag
        height = solution.height + solution.per_east * dx + solution.per_north * dy + places[HEIGHT, i]
        share = fade(dx * (1 / SIDE)) * fade(dy * (1 / SIDE))
        sums[place, TOTAL] += share * min(max(height, patch.lowest), patch.highest)
        sums[place, DEVIATION] += share * places[SIGMA, i]
        sums[place, SHARE] += share


@part
def _serve(
    patch: Patch, members: np.ndarray, screens: np.ndarray | None, xs: np.ndarray, ys: np.ndarray, space: PatchSpace,
    sums: np.ndarray,
) -> None:  # fmt: skip
    chosen, served, in_single = space.neighbourhood.chosen, space.served, patch.suits_single
    solution = Solution(0.0, 0.0, 0.0, 0.0, 0.0)
    if in_single:
        solution = solve(chosen, patch.shape, space.single)
        in_single = solution.terms <= _MOST_CANCELLING * patch.relief
    if not in_single:
        solution = solve(chosen, patch.shape, space.double)
    square, place = 0, members[0, 0]
    while square < 4:
        count = 0
        while square < 4 and count < PLACES_TOGETHER:
            if place < members[square, 1]:
                served[count] = place
                count += in_sight(screens, xs[place] - patch.x, ys[place] - patch.y)
                place += 1
            else:
                square += 1
                place = members[square % 4, 0]
        if in_single:
            _add(patch, solution, served[:count], xs, ys, space.single, sums)
        else:
            _add(patch, solution, served[:count], xs, ys, space.double, sums)


@kernel
def fill_gaps(
    measured: Buckets, stand_ins: Buckets, walls: Walls | None, model: GapModel, nodes: Nodes,
    xs: np.ndarray, ys: np.ndarray, space: PatchSpace, sums: np.ndarray,
) -> None:  # fmt: skip
    """Add each patch's share to the `sums` of its places: TOTAL / SHARE is a height, and DEVIATION / SHARE its sigma.

    The buckets must hold all points within `REACH` lags of the nodes. A patch serves no place behind a wall.
    """
    for node in range(len(nodes.x)):
        x, y = nodes.x[node], nodes.y[node]
        if walls is None:
            count = select_neighbours(measured, stand_ins, x, y, model.lag, None, space.neighbourhood)
        else:
            x, y = beside(walls, x, y)
            screens = walls.near[: walls_near(walls, x, y, REACH * model.lag)]
            count = select_neighbours(measured, stand_ins, x, y, model.lag, screens, space.neighbourhood)
            screens = walls.near[: walls_near(walls, x, y, 1.5 * SIDE * model.lag)]
        if count == 0:
            continue
        patch = _patch(x, y, count, model, nodes.roofed[node], nodes.wooded[node], space)
        if walls is None:
            _serve(patch, nodes.members[node], None, xs, ys, space, sums)
        else:
            _serve(patch, nodes.members[node], screens, xs, ys, space, sums)
