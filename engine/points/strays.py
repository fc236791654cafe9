"""Stray points: the few records that lie far from the survey, such as those that a scanner leaves at (0, 0, 0).

They would stretch its grid over empty land. Distance alone does not tell them from an outlying part of the survey, so
the points far from its middle are joined into groups, and each group is judged by how many places it has.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ...kernels.search.buckets import Box
from .store import Batch

# The core of a survey leaves out this share of its places on each side.
_CORE_QUANTILE, _SAMPLE = 0.1, 4000
# Points are joined across a gap as wide as the core, and at least this many metres.
_LEAST_GAP = 250.0
# A group with more places than this is a part of the survey, unless it has lost its position.
_MOST_PLACES = 25
# Scattered places beyond this number are a sparse survey, such as spot heights around a dense site.
_MOST_SCATTERED = 100
# Strays are never more than this share of the places, or the second if they have lost their position.
_MOST_SHARE, _MOST_LOST_SHARE = 0.05, 0.25
# No survey in one map projection has parts this many metres apart, or on both sides of so wide a false origin.
_BEYOND_ANY_SURVEY, _FALSE_ORIGIN = 1_000_000.0, 100_000.0


@dataclass
class Strays:
    """The `squares` of this `side` hold the strays, where they lie `outside` that box.

    `counts` has those that were removed from each chunk, and `example` is one of them.
    """

    side: float
    outside: Box
    squares: np.ndarray
    counts: Counter[int] = field(default_factory=Counter)
    example: np.ndarray = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def among(cls, batches: Sequence[Batch], map_unit: float, region: Box | None) -> Strays | None:
        """None if there are none, which most surveys show by their bounds. Those near the `region` are spared."""
        bounds = reduce(Box.union, (batch.bounds for batch in batches))
        if max(bounds.width, bounds.height) <= 2 * _LEAST_GAP / map_unit:
            return None
        core, all_places = _core_of(batches)
        side = max(_LEAST_GAP / map_unit, core.width, core.height)
        outside, near = core.grown(side), core.grown(2 * side)
        if near.union(bounds) == near:
            return None
        lost, scattered = [], []
        for group in _groups(batches, outside, side):
            if group.bounds.meets(near):
                continue
            if _has_lost_position(group.bounds, core, map_unit):
                lost.append(group)
            elif group.places <= _MOST_PLACES:
                scattered.append(group)
        groups = []
        if sum(group.places for group in lost) <= _MOST_LOST_SHARE * all_places:
            groups += lost
        if sum(group.places for group in scattered) <= min(_MOST_SCATTERED, _MOST_SHARE * all_places):
            groups += scattered
        unwanted = (group for group in groups if not (region and group.bounds.grown(side).meets(region)))
        squares = np.array([square for group in unwanted for square in group.squares], complex)
        return cls(side, outside, squares) if groups else None

    def removed_from(self, batches: Sequence[Batch]) -> list[Batch]:
        return [rest for rest in map(self._without, batches) if rest]

    def _without(self, batch: Batch) -> Batch | None:
        if self.outside.union(batch.bounds) == self.outside:
            return batch
        points = batch.loaded().points
        stray = _lie_outside(points, self.outside)
        stray[stray] = np.isin(_squares_of(points[stray], self.side), self.squares)
        if not stray.any():
            return batch
        self.counts[batch.chunk] += np.count_nonzero(stray)
        self.example = points[stray.argmax(), :3].copy()
        return batch.only(~stray)

    @property
    def distance(self) -> float:
        """From the example to the middle of the survey."""
        west, south, east, north = self.outside
        return math.hypot(self.example[0] - (west + east) / 2, self.example[1] - (south + north) / 2)


@dataclass
class _Group:
    """Squares that touch, and their points. Records at the same x and y count as one of the `places`."""

    squares: list[complex]
    places: int
    bounds: Box

    def add(self, other: _Group) -> None:
        self.squares += other.squares
        self.places += other.places
        self.bounds = self.bounds.union(other.bounds)


def _core_of(batches: Sequence[Batch]) -> tuple[Box, float]:
    """With an estimate of the number of places."""
    stride = sum(batch.count for batch in batches) // _SAMPLE + 1
    sample = np.concatenate([batch.sample(stride)[:, :2] for batch in batches])
    places = np.unique(sample[:, 0] + 1j * sample[:, 1])
    # Of very few places, one may still be a stray.
    skipped = min(math.ceil(_CORE_QUANTILE * len(places)), (len(places) - 1) // 3)
    (west, east), (south, north) = (np.sort(axis)[[skipped, -1 - skipped]] for axis in (places.real, places.imag))
    return Box(*map(float, (west, south, east, north))), stride * len(places)


def _lie_outside(points: np.ndarray, box: Box) -> np.ndarray:
    x, y = points[:, 0], points[:, 1]
    return np.asarray((x < box.west) | (x > box.east) | (y < box.south) | (y > box.north))


def _squares_of(points: np.ndarray, side: float) -> np.ndarray:
    """The column and the row as one complex number."""
    return np.asarray(np.floor(points[:, 0] / side) + 1j * np.floor(points[:, 1] / side))


def _occupied_squares(batch: Batch, outside: Box, side: float) -> Iterator[_Group]:
    points = batch.loaded().points
    points = points[_lie_outside(points, outside), :2]
    squares = _squares_of(points, side)
    order = np.argsort(squares, kind="stable")
    starts = np.flatnonzero(np.diff(squares[order])) + 1
    for own in np.split(order, starts) if len(order) else ():
        x, y = points[own].T
        places = 1 + np.count_nonzero((x[1:] != x[:-1]) | (y[1:] != y[:-1]))
        yield _Group([complex(squares[own[0]])], places, Box(x.min(), y.min(), x.max(), y.max()))


def _groups(batches: Sequence[Batch], outside: Box, side: float) -> Iterator[_Group]:
    occupied: dict[complex, _Group] = {}
    for batch in batches:
        if outside.union(batch.bounds) == outside:
            continue
        for found in _occupied_squares(batch, outside, side):
            known = occupied.setdefault(found.squares[0], found)
            if known is not found and not (found.places == 1 and found.bounds == known.bounds):
                known.add(_Group([], found.places, found.bounds))
    steps = [complex(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)]
    while occupied:
        group = occupied.popitem()[1]
        for square in group.squares:  # the list grows as the group does
            for step in steps:
                if neighbour := occupied.pop(square + step, None):
                    group.add(neighbour)
        yield group


def _has_lost_position(bounds: Box, core: Box, map_unit: float) -> bool:
    """Whether x or y is next to zero where the survey's is large, or the group is further off than any part can be."""
    gap = max(bounds.west - core.east, core.west - bounds.east, bounds.south - core.north, core.south - bounds.north)
    axes = ((bounds.west, bounds.east, core.west), (bounds.south, bounds.north, core.south))
    return gap * map_unit > _BEYOND_ANY_SURVEY or any(
        abs(usual) * map_unit > _FALSE_ORIGIN and max(abs(low), abs(high)) < 0.01 * abs(usual)
        for low, high, usual in axes
    )
