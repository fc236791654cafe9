"""The shape of the ground around a gap: its plane, how rough it is, and which way its banks and ditches run."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import part
from ..compiler.vectors import aligned_zeros, lanes_of, load, repeated, square_root, store, total, where
from ..search.neighbours import sector_of
from .gap_neighbours import MOST_POINTS

# A quadric has six terms, of which the first three are a plane's. The heights come after them.
_HEIGHTS = 6
_X, _Y, _OFF_THE_PLANE, _NUMBER = range(4)


class ShapeSpace(NamedTuple):
    """Scratch space, with a column for each neighbour."""

    terms: np.ndarray
    pairs: np.ndarray


def shape_space() -> ShapeSpace:
    pairs = aligned_zeros((4, MOST_POINTS), np.float32)
    pairs[_NUMBER] = np.arange(MOST_POINTS)
    return ShapeSpace(aligned_zeros((_HEIGHTS + 1, MOST_POINTS), np.float64), pairs)


@part
def _take_off(terms: np.ndarray, term: int, other: int) -> float:
    """Returns how many times the one row was in the other."""
    along = length2 = repeated(0, terms)
    for i in range(0, MOST_POINTS, lanes_of(terms)):
        values = load(terms, (term, i))
        along, length2 = along + values * load(terms, (other, i)), length2 + values * values
    times = total(along) / (total(length2) + 1e-9)
    for i in range(0, MOST_POINTS, lanes_of(terms)):
        store(terms, (other, i), load(terms, (other, i)) - times * load(terms, (term, i)))
    return float(times)


@part
def plane_and_roughness(chosen: np.ndarray, count: int, space: ShapeSpace) -> tuple[float, float, float]:
    """The slopes of the neighbours' best plane, and the RMS by which they miss their best quadric."""
    terms, pairs = space
    for i in range(count):
        x, y = chosen[0, i], chosen[1, i]
        terms[0, i], terms[1, i], terms[2, i], terms[3, i], terms[4, i], terms[5, i] = 1.0, x, y, x * x, x * y, y * y
        terms[_HEIGHTS, i] = chosen[2, i] - chosen[2, 0]
    for i in range(count, MOST_POINTS):
        for term in range(len(terms)):
            terms[term, i] = 0.0
    per_east = per_north = east_in_north = squares = 0.0
    for term in range(_HEIGHTS):  # Gram and Schmidt
        for other in range(term + 1, _HEIGHTS):
            times = _take_off(terms, term, other)
            east_in_north = times if term == 1 and other == 2 else east_in_north
        times = _take_off(terms, term, _HEIGHTS)
        if term == 1:
            per_east = times
        if term == 2:
            per_east, per_north = per_east - times * east_in_north, times
            for i in range(count):
                pairs[_X, i], pairs[_Y, i], pairs[_OFF_THE_PLANE, i] = chosen[0, i], chosen[1, i], terms[_HEIGHTS, i]
    for i in range(count):
        squares += terms[_HEIGHTS, i] ** 2
    return per_east, per_north, math.sqrt(squares / count)


@part
def enclosure(chosen: np.ndarray, count: int) -> float:
    """1 if the neighbourhood has points all round, falling to 0 for a half circle."""
    seen = 0
    for i in range(count):
        seen |= 1 << sector_of(chosen[0, i], chosen[1, i])
    sectors = 0
    for sector in range(8):
        sectors += seen >> sector & 1
    return max(sectors - 5, 0) / 3


@part
def grain(count: int, space: ShapeSpace) -> tuple[float, float]:
    """After `plane_and_roughness`: the direction across which the misses of the plane change most, and how clearly."""
    pairs = space.pairs
    # Pairs vote for twice their direction: once by how much they differ, and once plainly, to cancel the layout.
    change = change_cos = change_sin = plain = plain_cos = plain_sin = repeated(0, pairs)
    for i in range(count):
        for j in range(0, i, lanes_of(pairs)):
            dx, dy = pairs[_X, i] - load(pairs, (_X, j)), pairs[_Y, i] - load(pairs, (_Y, j))
            weight = where(load(pairs, (_NUMBER, j)) < i, 1 / (dx * dx + dy * dy + 1), 0)
            differs = abs(pairs[_OFF_THE_PLANE, i] - load(pairs, (_OFF_THE_PLANE, j)))
            differs *= weight * square_root(square_root(weight))
            cos, sin = (dx * dx - dy * dy) * weight, 2 * dx * dy * weight
            change, change_cos, change_sin = change + differs, change_cos + differs * cos, change_sin + differs * sin
            plain, plain_cos, plain_sin = plain + weight, plain_cos + weight * cos, plain_sin + weight * sin
    if not total(change) > 1e-6:
        return 0.0, 0.0
    cos = np.float64(total(change_cos) / total(change) - total(plain_cos) / total(plain))
    sin = np.float64(total(change_sin) / total(change) - total(plain_sin) / total(plain))
    return 0.5 * math.atan2(sin, cos), math.hypot(cos, sin)
