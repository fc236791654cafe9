"""Local kriging with a linear drift, for the variogram γ(h) = nugget + sill · (h / lag)^power.

Heights are taken as increments from each node's nearest point, whose covariances γᵢ₀ + γⱼ₀ − γᵢⱼ are positive
definite. That removes the constant drift and lets Cholesky solve the system without pivoting, so a group of
nodes can go through it side by side in the processor's vector lanes.

Ground changes less along a contour than down a bank. On a local slope s, distances down the slope therefore
count √(1 + stretch · sin² s) times as much as those along it, with areas unchanged.

The nugget is noise of measurement: the surface does not jump to a point that lies on a node, and the kriging
deviation is that of a new measurement there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..compiler.powers import power_of
from .patches import Patches

LANES = 32
# Below the covariances of the increments come four right-hand sides.
_NODE, _EAST, _NORTH, _VALUE = range(4)
_ON_A_LINE = 1e-10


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
    sums: np.ndarray


def workspace(neighbours: int) -> Workspace:
    return Workspace(
        np.zeros((neighbours + 4, neighbours + 1, LANES)),
        np.zeros((4, neighbours + 1, LANES)),
        np.zeros((neighbours + 1, LANES)),
        np.zeros(LANES),
    )


@part
def _semivariances(places: np.ndarray, one: int, other: int, nugget: float, power: float, out: np.ndarray) -> None:
    x1, y1, x2, y2 = places[0, one], places[1, one], places[0, other], places[1, other]
    for lane in range(LANES):
        out[lane] = nugget + power_of((x1[lane] - x2[lane]) ** 2 + (y1[lane] - y2[lane]) ** 2, 0.5 * power)


@part
def gradient_of(patches: Patches, node: int) -> tuple[float, float]:
    """Of the least-squares plane through a patch; level if the points lie on a line."""
    count = patches.counts[node]
    x = y = z = xx = xy = yy = xz = yz = 0.0
    for place in range(count):
        east, north = patches.east[node, place], patches.north[node, place]
        up = patches.values[node, place] - patches.values[node, 0]
        x, y, z = x + east, y + north, z + up
        xx, xy, yy, xz, yz = xx + east * east, xy + east * north, yy + north * north, xz + east * up, yz + north * up
    xx, xy, yy, xz, yz = (
        count * xx - x * x,
        count * xy - x * y,
        count * yy - y * y,
        count * xz - x * z,
        count * yz - y * z,
    )
    determinant = xx * yy - xy * xy
    if not determinant > _ON_A_LINE * (xx + yy) ** 2:
        return 0.0, 0.0
    return (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant


@part
def metric_of(patches: Patches, node: int, model: Variogram) -> tuple[float, float, float, float]:
    """What `stretched` needs: the gradient, the extra length along it, and the scale."""
    dx, dy = gradient_of(patches, node) if model.stretch else (0.0, 0.0)
    share = model.stretch / (1 + dx * dx + dy * dy)
    factor = math.sqrt(1 + share * (dx * dx + dy * dy))
    return dx, dy, share / (factor + 1), 1 / (model.lag * math.sqrt(factor))


@inlined
def stretched(metric: tuple[float, float, float, float], east: float, north: float) -> tuple[float, float]:
    dx, dy, extra, scale = metric
    uphill = extra * (dx * east + dy * north)
    return (east + uphill * dx) * scale, (north + uphill * dy) * scale


@part
def _load(patches: Patches, first: int, model: Variogram, places: np.ndarray) -> None:
    """x and y in stretched lags, value, and 1 for a point that exists. The last row is the node, at the origin."""
    for lane in range(LANES):
        node = min(first + lane, len(patches.counts) - 1)
        metric = metric_of(patches, node, model)
        for place in range(patches.east.shape[1]):
            east, north = stretched(metric, patches.east[node, place], patches.north[node, place])
            places[0, place, lane], places[1, place, lane] = east, north
            places[2, place, lane] = patches.values[node, place]
            places[3, place, lane] = place < patches.counts[node]
        places[3, patches.east.shape[1], lane] = 1.0


@part
def _assemble(size: int, nugget: float, power: float, space: Workspace) -> None:
    """Rows and columns 1 to size − 1 are the increments. A missing point gets a row of the identity."""
    system, places, to_nearest = space.system, space.places, space.to_nearest
    for row in range(1, size + 1):
        own, exists = to_nearest[row], places[3, row]
        _semivariances(places, row, 0, nugget, power, own)
        for col in range(1, row):
            entry, other, other_exists = system[row, col], to_nearest[col], places[3, col]
            _semivariances(places, row, col, nugget, power, entry)
            for lane in range(LANES):
                entry[lane] = (own[lane] + other[lane] - entry[lane]) * exists[lane] * other_exists[lane]
        for lane in range(LANES):
            system[row, row, lane] = 2 * own[lane] if exists[lane] else 1.0
        for axis in range(3):
            entry, here, there = system[size + _EAST + axis, row], places[axis, row], places[axis, 0]
            for lane in range(LANES):
                entry[lane] = (here[lane] - there[lane]) * exists[lane]


@part
def _factorise(size: int, system: np.ndarray, sums: np.ndarray) -> None:
    """Cholesky by columns, which also substitutes the right-hand sides forward. The diagonal is kept inverted."""
    for col in range(1, size):
        pivot = system[col, col]
        for row in range(col, size + 4):
            entry = system[row, col]
            for lane in range(LANES):
                sums[lane] = entry[lane]
            # Four columns at a time spare most loads and stores of the sums.
            rest = 1 + (col - 1) // 4 * 4
            for inner in range(1, rest, 4):
                lefts, rights = system[row, inner : inner + 4], system[col, inner : inner + 4]
                for lane in range(LANES):
                    first = lefts[0, lane] * rights[0, lane] + lefts[1, lane] * rights[1, lane]
                    sums[lane] -= first + (lefts[2, lane] * rights[2, lane] + lefts[3, lane] * rights[3, lane])
            for inner in range(rest, col):
                left, right = system[row, inner], system[col, inner]
                for lane in range(LANES):
                    sums[lane] -= left[lane] * right[lane]
            if row == col:
                for lane in range(LANES):
                    entry[lane] = 1 / math.sqrt(sums[lane])
            else:
                for lane in range(LANES):
                    entry[lane] = sums[lane] * pivot[lane]


@inlined
def _dot(system: np.ndarray, size: int, one: int, other: int, lane: int) -> float:
    total = 0.0
    for col in range(1, size):
        total += system[size + one, col, lane] * system[size + other, col, lane]
    return total


@part
def solve(patches: Patches, first: int, model: Variogram, space: Workspace) -> None:
    """Factorise the systems of LANES nodes from `first` on."""
    size = patches.east.shape[1]
    _load(patches, first, model, space.places)
    _assemble(size, model.nugget / model.sill, model.power, space)
    _factorise(size, space.system, space.sums)


@part
def surface_of(space: Workspace, lane: int, weights: np.ndarray) -> tuple[float, float, float]:
    """The estimate anywhere near a solved node, as a + b·x + c·y + Σ weights[i] · (distance to point i)^power.

    Returns a, b and c. Lengths are `stretched`, from the node.
    """
    system, places, size = space.system, space.places, len(weights)
    xx, yy = _dot(system, size, _EAST, _EAST, lane), _dot(system, size, _NORTH, _NORTH, lane)
    xy, per_x, per_y = _dot(system, size, _EAST, _NORTH, lane), 0.0, 0.0
    determinant = xx * yy - xy * xy
    if determinant > _ON_A_LINE * (xx + yy) ** 2:
        xz, yz = _dot(system, size, _EAST, _VALUE, lane), _dot(system, size, _NORTH, _VALUE, lane)
        per_x, per_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
    level, weights[0] = places[2, 0, lane] - per_x * places[0, 0, lane] - per_y * places[1, 0, lane], 0.0
    for col in range(1, size):
        drift = per_x * system[size + _EAST, col, lane] + per_y * system[size + _NORTH, col, lane]
        weights[col] = drift - system[size + _VALUE, col, lane]
    for row in range(size - 1, 0, -1):
        weight = weights[row] = weights[row] * system[row, row, lane]
        for col in range(1, row):
            weights[col] -= system[row, col, lane] * weight
        weights[0] -= weight
        level -= weight * space.to_nearest[row, lane]
    return level, per_x, per_y


@kernel
def krige(patches: Patches, model: Variogram, space: Workspace, values: np.ndarray, deviations: np.ndarray) -> None:
    """The estimate and its standard deviation at each node that has a point.

    Points on one line cannot tell the drift, and are kriged without it.
    """
    size, system, places = patches.east.shape[1], space.system, space.places
    for first in range(0, len(values), LANES):
        solve(patches, first, model, space)
        for lane in range(min(LANES, len(values) - first)):
            if patches.counts[first + lane] <= 0:
                continue
            value = places[2, 0, lane] + _dot(system, size, _NODE, _VALUE, lane)
            variance = 2 * space.to_nearest[size, lane] - _dot(system, size, _NODE, _NODE, lane)
            xx, yy = _dot(system, size, _EAST, _EAST, lane), _dot(system, size, _NORTH, _NORTH, lane)
            xy = _dot(system, size, _EAST, _NORTH, lane)
            determinant = xx * yy - xy * xy
            if determinant > _ON_A_LINE * (xx + yy) ** 2:
                # What the weights so far miss of the node's position, and the drift's share in making that up.
                east = -places[0, 0, lane] - _dot(system, size, _EAST, _NODE, lane)
                north = -places[1, 0, lane] - _dot(system, size, _NORTH, _NODE, lane)
                along_x, along_y = (yy * east - xy * north) / determinant, (xx * north - xy * east) / determinant
                value += along_x * _dot(system, size, _EAST, _VALUE, lane)
                value += along_y * _dot(system, size, _NORTH, _VALUE, lane)
                variance += along_x * east + along_y * north
            values[first + lane] = value
            deviations[first + lane] = math.sqrt(model.sill * max(variance, 0.0))
