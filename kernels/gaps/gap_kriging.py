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

from ..compiler.jit import inlined, kernel, part
from ..compiler.powers import power_of
from ..search.break_lines import Walls, beside, hidden, walls_near
from ..search.buckets import Buckets
from ..search.neighbours import sector_of
from .gap_neighbours import MOST_POINTS, REACH, GapNeighbours, room_for_neighbours, select_neighbours

# The lattice's side, in lags.
SIDE = 5.0
_MOST_GRAIN = 1.3
# A neighbourhood that strays from a quadric by this share of its range is a wall or a thicket, and does not carry
# on. Nor does one that is open to a side.
_ROUGH = 0.08
# The drift is held back, as far as the neighbourhood leaves it in doubt, by this slope.
_USUAL_SLOPE = 1.0
# Rows of a patch's table, which is scratch space until it is solved, and the columns of the result.
_U, _V, _TO_FIRST, _WEIGHT, _SPARE, _NEARNESS = range(6)
_REST = 6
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
    neighbourhood: GapNeighbours
    system: np.ndarray
    table: np.ndarray


class Patch(NamedTuple):
    """A solved patch: its drift, its metric, the sill that fits its neighbourhood, and its bounds."""

    size: int
    height: float
    per_east: float
    per_north: float
    metric: tuple[float, float, float, float]
    power: float
    sill: float
    lowest: float
    highest: float


def workspace() -> PatchSpace:
    return PatchSpace(
        room_for_neighbours(), np.zeros((MOST_POINTS, MOST_POINTS + 3)), np.zeros((_REST + 2, MOST_POINTS))
    )


@part
def _off_a_quadric(chosen: np.ndarray, count: int, table: np.ndarray) -> float:
    """The RMS by which the neighbours miss their best quadric. Row `_REST` is left with their misses of a plane."""
    rest = table[_REST + 1]
    for i in range(count):
        x, y = chosen[0, i], chosen[1, i]
        table[0, i], table[1, i], table[2, i], table[3, i], table[4, i], table[5, i] = 1.0, x, y, x * x, x * y, y * y
        rest[i] = chosen[2, i] - chosen[2, 0]
    for term in range(6):  # Gram and Schmidt
        for other in range(term + 1, _REST + 2):
            if other != _REST:
                _take_off(table[term], table[other], count)
        if term == 2:
            for i in range(count):
                table[_REST, i] = rest[i]
    squares = 0.0
    for i in range(count):
        squares += rest[i] ** 2
    return math.sqrt(squares / count)


@part
def _take_off(term: np.ndarray, values: np.ndarray, count: int) -> None:
    along, length2 = 0.0, 1e-9
    for i in range(count):
        along, length2 = along + term[i] * values[i], length2 + term[i] ** 2
    for i in range(count):
        values[i] -= along / length2 * term[i]


@part
def _enclosure(chosen: np.ndarray, count: int) -> float:
    """1 if the neighbourhood has points all round, falling to 0 for a half circle."""
    seen = 0
    for i in range(count):
        seen |= 1 << sector_of(chosen[0, i], chosen[1, i])
    sectors = 0
    for sector in range(8):
        sectors += seen >> sector & 1
    return max(sectors - 5, 0) / 3


@part
def _grain(chosen: np.ndarray, count: int, table: np.ndarray) -> tuple[float, float]:
    """The direction across which the neighbours change most, after their plane is taken off, and how clearly."""
    x, y, rest = chosen[0], chosen[1], table[_REST]
    # Pairs vote for twice their direction: once by how much they differ, and once plainly, to cancel the layout.
    votes = table[:6]
    for row in range(6):
        for j in range(count):
            votes[row, j] = 0.0
    change, change_cos, change_sin, plain, plain_cos, plain_sin = (
        votes[0], votes[1], votes[2], votes[3], votes[4], votes[5],
    )  # fmt: skip
    for i in range(count):
        for j in range(i):
            dx, dy = x[i] - x[j], y[i] - y[j]
            weight = 1 / (dx * dx + dy * dy + 1)
            differs = abs(rest[i] - rest[j]) * weight * math.sqrt(math.sqrt(weight))
            cos, sin = (dx * dx - dy * dy) * weight, 2 * dx * dy * weight
            change[j], plain[j] = change[j] + differs, plain[j] + weight
            change_cos[j], change_sin[j] = change_cos[j] + differs * cos, change_sin[j] + differs * sin
            plain_cos[j], plain_sin[j] = plain_cos[j] + weight * cos, plain_sin[j] + weight * sin
    for row in range(6):
        for j in range(1, count):
            votes[row, 0] += votes[row, j]
    if not change[0] > 1e-6:
        return 0.0, 0.0
    cos = change_cos[0] / change[0] - plain_cos[0] / plain[0]
    sin = change_sin[0] / change[0] - plain_sin[0] / plain[0]
    return 0.5 * math.atan2(sin, cos), math.hypot(cos, sin)


@part
def _semivariances(us: np.ndarray, vs: np.ndarray, u: float, v: float, power: float, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = power_of((us[i] - u) ** 2 + (vs[i] - v) ** 2, 0.5 * power)


@inlined
def _whole_vectors(length: int) -> int:
    """A loop is quicker if it starts a little early, below the diagonal, than if it leaves a remainder."""
    return (length + 3) // 4 * 4


@part
def _factorise(chosen: np.ndarray, count: int, power: float, nugget: float, space: PatchSpace) -> None:
    """Cholesky of the increments from the first point, above the diagonal. Three right-hand sides follow each row."""
    system, table = space.system, space.table
    us, vs, to_first = table[_U], table[_V], table[_TO_FIRST]
    _semivariances(us, vs, us[0], vs[0], power, to_first[:count])
    for i in range(1, count):
        start = max(count - _whole_vectors(count - i), 0)
        row, others, own = system[i, start:count], to_first[start:count], to_first[i]
        _semivariances(us[start:], vs[start:], us[i], vs[i], power, row)
        for j in range(len(row)):
            row[j] = own + others[j] - row[j] + nugget
        system[i, i] += nugget
        for axis in range(3):
            system[i, count + axis] = chosen[axis, i] - chosen[axis, 0]
    for i in range(1, count):
        start, end = max(count + 3 - _whole_vectors(count + 3 - i), 0), count + 3
        row = system[i, start:end]
        # Four rows at a time spare most loads and stores of this one.
        rest = 1 + (i - 1) // 4 * 4
        for k in range(1, rest, 4):
            a, b = system[k, start:end], system[k + 1, start:end]
            c, d = system[k + 2, start:end], system[k + 3, start:end]
            of_a, of_b, of_c, of_d = system[k, i], system[k + 1, i], system[k + 2, i], system[k + 3, i]
            for j in range(len(row)):
                row[j] -= (of_a * a[j] + of_b * b[j]) + (of_c * c[j] + of_d * d[j])
        for k in range(rest, i):
            above, factor = system[k, start:end], system[k, i]
            for j in range(len(row)):
                row[j] -= factor * above[j]
        scale = 1 / math.sqrt(max(system[i, i], 1e-12))
        for j in range(len(row)):
            row[j] *= scale
        for j in range(start, i):
            system[i, j] = 0.0


@part
def _solve(count: int, model: GapModel, roofed: float, wooded: float, space: PatchSpace) -> Patch:
    chosen, system, table = space.neighbourhood.chosen, space.system, space.table
    roughness = _off_a_quadric(chosen, count, table)
    angle, strength = _grain(chosen, count, table)
    stretch = math.exp(min(model.grain * strength, _MOST_GRAIN) * (1 - roofed / 2))
    cos, sin = math.cos(angle), math.sin(angle)
    metric = cos * stretch, sin * stretch, -sin / stretch, cos / stretch
    lowest = highest = chosen[2, 0]
    for i in range(count):
        table[_U, i] = metric[0] * chosen[0, i] + metric[1] * chosen[1, i]
        table[_V, i] = metric[2] * chosen[0, i] + metric[3] * chosen[1, i]
        lowest, highest = min(lowest, chosen[2, i]), max(highest, chosen[2, i])
    power = model.power - roofed * max(model.power - 1, 0.0)
    _factorise(chosen, count, power, model.nugget, space)

    xx = xy = yy = xz = yz = zz = 0.0
    for i in range(1, count):
        x, y, z = system[i, count], system[i, count + 1], system[i, count + 2]
        xx, xy, yy, xz, yz, zz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z, zz + z * z
    # First the drift as it comes, which gives the sill; then as far as a neighbourhood of that sill can vouch for it.
    per_east = per_north = sill = 0.0
    for _ in range(2):
        doubt = sill / (_USUAL_SLOPE * model.lag) ** 2 + 1e-9 * (xx + yy) + 1e-30
        determinant = (xx + doubt) * (yy + doubt) - xy * xy
        per_east, per_north = ((yy + doubt) * xz - xy * yz) / determinant, ((xx + doubt) * yz - xy * xz) / determinant
        sill = max(zz - per_east * xz - per_north * yz, 0.0) / max(count - 3, 1)

    weights, total = table[_WEIGHT], 0.0
    height = chosen[2, 0] - per_east * chosen[0, 0] - per_north * chosen[1, 0]
    for i in range(count - 1, 0, -1):
        row = system[i]
        rest = row[count + 2] - per_east * row[count] - per_north * row[count + 1]
        for j in range(i + 1, count):
            rest += row[j] * weights[j]
        weights[i] = -rest / row[i]
        total += weights[i]
        height -= weights[i] * (table[_TO_FIRST, i] + model.nugget)
    weights[0] = -total

    relief = highest - lowest
    slack = min(0.1 * relief, model.slack) * (1 - roofed)
    onward = max(relief - roughness / _ROUGH, 0.0) * (1 - roofed) * _enclosure(chosen, count)
    # Where nothing at all came back there may be water, so only under trees does the ground carry on downward.
    lowest, highest = lowest - slack - onward * (1.0 if model.dry else wooded), highest + slack + onward
    # The deviation is calibrated for the survey's own power, and comes out too small for a tauter one.
    sill *= (1 + model.power - power) ** 2
    return Patch(count, height, per_east, per_north, metric, power, sill, lowest, highest)


@part
def _add(
    patch: Patch, model: GapModel, dx: float, dy: float, share: float, space: PatchSpace, sums: np.ndarray
) -> None:
    """The patch's height and variance at a place, in lags from its node.

    The variance is the semivariance to the neighbours, by a smooth minimum, plus that of the nearest stand-ins.
    """
    table, inherited = space.table, space.neighbourhood.chosen[3]
    u, v = patch.metric[0] * dx + patch.metric[1] * dy, patch.metric[2] * dx + patch.metric[3] * dy
    apart, weights = table[_SPARE, : patch.size], table[_WEIGHT]
    _semivariances(table[_U], table[_V], u, v, patch.power, apart)
    near = table[_NEARNESS]
    for i in range(patch.size):  # apart from the sums, which cannot be vectorised
        square = (apart[i] + model.nugget) * (apart[i] + model.nugget)
        near[i] = 1 / (square * square)
    height, nearness, brought = patch.height + patch.per_east * dx + patch.per_north * dy, 0.0, 0.0
    for i in range(patch.size):
        height, nearness = height + weights[i] * apart[i], nearness + near[i]
        brought += near[i] * inherited[i]
    sums[TOTAL] += share * min(max(height, patch.lowest), patch.highest)
    sums[DEVIATION] += share * math.sqrt(patch.sill / math.sqrt(math.sqrt(nearness)) + brought / nearness)
    sums[SHARE] += share


@inlined
def _fade(lags: float) -> float:
    t = max(1 - abs(lags) / SIDE, 0.0)
    return t * t * (3 - 2 * t)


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
        patch = _solve(count, model, nodes.roofed[node], nodes.wooded[node], space)
        for square in range(4):
            for place in range(nodes.members[node, square, 0], nodes.members[node, square, 1]):
                east, north = xs[place] - x, ys[place] - y
                if walls is not None:  # noqa: SIM102 (numba drops a test of None only where it stands alone)
                    if hidden(screens, east, north):
                        continue
                dx, dy = east / model.lag, north / model.lag
                _add(patch, model, dx, dy, _fade(dx) * _fade(dy), space, sums[place])
