"""Polygons and lines as plain arrays, which threads can share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels.search.buckets import Box


def ring_area(ring: np.ndarray) -> float:
    x, y = (ring[:, :2] - ring[0, :2]).T
    return abs(float(x[:-1] @ y[1:] - x[1:] @ y[:-1])) / 2


def lengths_of(line: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot(*np.diff(line[:, :2], axis=0).T))


def subdivided(starts: np.ndarray, ends: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Straight pieces no longer than `step`: their starts, their ends, and the segment that each came from."""
    parts = np.maximum(np.ceil(np.hypot(*(ends - starts)[:, :2].T) / step - 1e-9), 1).astype(np.int64)
    segment = np.repeat(np.arange(len(parts)), parts)
    rank = np.arange(len(segment)) - np.repeat(np.cumsum(parts) - parts, parts)
    run, whole = (ends - starts)[segment], parts[segment, None]
    new_starts, new_ends = (starts[segment] + run * ((rank[:, None] + shift) / whole) for shift in (0, 1))
    new_ends[np.cumsum(parts) - 1] = ends  # to the bit, so that neighbours meet
    return new_starts, new_ends, segment


def clipped(starts: np.ndarray, ends: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of segments within a box, and which segments have one."""
    run = ends - starts
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = (np.reshape(box, (2, 1, 2)) - starts[:, :2]) / run[:, :2]
    enters = np.nan_to_num(crossings.min(axis=0), nan=0).max(axis=1).clip(min=0)
    leaves = np.nan_to_num(crossings.max(axis=0), nan=1).min(axis=1).clip(max=1)
    inside = enters < leaves
    starts, ends, run, enters, leaves = starts[inside], ends[inside], run[inside], enters[inside], leaves[inside]
    return starts + run * enters[:, None], ends - run * (1 - leaves[:, None]), inside


@dataclass(frozen=True, eq=False)
class Polygon:
    """The outer ring and then its holes, each as rows of x, y and z that end where they began. z may be NaN."""

    rings: tuple[np.ndarray, ...]

    @cached_property
    def bounds(self) -> Box:
        return Box(*self.rings[0][:, :2].min(axis=0).tolist(), *self.rings[0][:, :2].max(axis=0).tolist())

    @cached_property
    def area(self) -> float:
        return ring_area(self.rings[0]) - sum(map(ring_area, self.rings[1:]))

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        return np.concatenate([ring[:-1] for ring in self.rings]), np.concatenate([ring[1:] for ring in self.rings])

    def outline(self, step: float, within: Box) -> np.ndarray:
        """Places along all rings, at most `step` apart."""
        return subdivided(*clipped(*self.edges, within)[:2], step)[0]

    def _crossings(self, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of these rising ys each edge crosses, and at what x."""
        starts, ends = self.edges
        first, last = np.sort([np.searchsorted(ys, starts[:, 1]), np.searchsorted(ys, ends[:, 1])], axis=0)
        counts = last - first
        edge = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(edge)) + np.repeat(last - np.cumsum(counts), counts)
        start, end = starts[edge], ends[edge]
        return rows, start[:, 0] + (ys[rows] - start[:, 1]) / (end[:, 1] - start[:, 1]) * (end[:, 0] - start[:, 0])

    def covers(self, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        """Which nodes (xs[col], ys[row]) lie inside. Each axis may rise or fall."""
        across, down = (-1 if axis[0] > axis[-1] else 1 for axis in (xs, ys))
        rows, x = self._crossings(ys[::down])
        flips = np.zeros((len(ys), len(xs) + 1), np.uint8)
        np.add.at(flips, (rows, np.searchsorted(xs[::across], x)), 1)
        return np.asarray(np.cumsum(flips[:, :-1], axis=1, dtype=np.uint8) & 1, bool)[::down, ::across]

    def contains(self, x: np.ndarray, y: np.ndarray, precision: float) -> np.ndarray:
        """Which scattered places lie inside, with y rounded to `precision`."""
        ys, own_rows = np.unique(np.round(y / precision) * precision, return_inverse=True)
        rows, crossings = self._crossings(ys)
        return np.asarray(np.searchsorted(np.sort(rows + 1j * crossings), own_rows + 1j * x) % 2 == 1)


class Polygons:
    """Many, of which those near a tile are found at once."""

    def __init__(self, members: Sequence[Polygon]) -> None:
        self.members = members
        self._boxes = np.array([member.bounds for member in members]).reshape(-1, 4).T

    def each_cover(self, xs: np.ndarray, ys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The number of each polygon near these nodes, with its `covers`."""
        west, south, east, north = self._boxes
        near = (west <= xs.max()) & (east >= xs.min()) & (south <= ys.max()) & (north >= ys.min())
        return ((number, self.members[number].covers(xs, ys)) for number in np.flatnonzero(near).tolist())

    def covers(self, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        inside = np.zeros((len(ys), len(xs)), bool)
        for _, own in self.each_cover(xs, ys):
            inside |= own
        return inside
