"""The selected points of a survey, kept so that those in any rectangle can be fetched quickly."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..kernels.buckets import Box, Buckets, bounds_of, copy_inside, count_near, sort_into

_POINTS_PER_BLOCK = 512
# A point's number is its chunk's number, shifted by this many bits, plus its rank in the chunk.
RANK_BITS = 24


def sorted_into_buckets(points: np.ndarray, bounds: Box, col_width: float, row_height: float) -> Buckets:
    cols, rows = int(bounds.width / col_width) + 1, int(bounds.height / row_height) + 1
    starts = np.zeros(cols * rows + 2, np.uint32)
    buckets = Buckets(
        np.empty_like(points), starts, bounds.west, bounds.south, 1 / col_width, 1 / row_height, cols, rows
    )
    sort_into(points, buckets, np.empty(len(points), np.uint32))
    return buckets


def even_spacing(bounds: Box, count: int) -> float:
    """The spacing of `count` points spread evenly over the bounds, which may be a line or a single spot."""
    count = max(count, 1)
    return max(math.sqrt(bounds.width * bounds.height / count), max(bounds.width, bounds.height) / count, 1e-6)


@dataclass(frozen=True)
class Batch:
    """The points of one chunk, sorted into coarse blocks over their own bounds: no header is trusted."""

    blocks: Buckets
    bounds: Box
    lowest: float
    highest: float
    chunk: int

    @classmethod
    def of(cls, points: np.ndarray, chunk: int = 0) -> Batch:
        *edges, lowest, highest = bounds_of(points)
        bounds = Box(*edges)
        side = even_spacing(bounds, len(points) // _POINTS_PER_BLOCK)
        return cls(sorted_into_buckets(points, bounds, side, side), bounds, lowest, highest, chunk)

    def __len__(self) -> int:
        return len(self.blocks.points)


class PointStore:
    """Batches of (n, 3 + attributes) points. It is not changed once made, so threads may share it."""

    def __init__(self, batches: list[Batch]) -> None:
        self.batches = batches
        self.count = sum(map(len, batches))
        self.columns: int = batches[0].blocks.points.shape[1]
        self.bounds = reduce(Box.union, (batch.bounds for batch in batches))
        self.lowest = min(batch.lowest for batch in batches)
        self.highest = max(batch.highest for batch in batches)
        sizes = np.bincount([batch.chunk for batch in batches], [len(batch) for batch in batches]).astype(np.int64)
        self.chunk_starts = np.r_[0, np.cumsum(sizes)]
        self._edges = np.array([batch.bounds for batch in batches]).T

    def places_of(self, points: np.ndarray) -> np.ndarray:
        """From 0 to count − 1 in the order of the input, for points whose last column is their number."""
        numbers = points[:, -1].astype(np.int64)
        return np.asarray(self.chunk_starts[numbers >> RANK_BITS] + (numbers & ((1 << RANK_BITS) - 1)))

    def _meeting(self, box: Box) -> list[Batch]:
        west, south, east, north = self._edges
        meets = (west <= box.east) & (east >= box.west) & (south <= box.north) & (north >= box.south)
        return [self.batches[number] for number in np.flatnonzero(meets)]

    def may_have_points(self, box: Box) -> bool:
        return any(count_near(batch.blocks, box) for batch in self._meeting(box))

    def gather(self, box: Box) -> np.ndarray:
        """A copy of the points within the box, its edges included."""
        batches = self._meeting(box)
        points = np.empty((sum(count_near(batch.blocks, box) for batch in batches), self.columns))
        count = 0
        for batch in batches:
            count = copy_inside(batch.blocks, box, points, count)
        return points[:count]
