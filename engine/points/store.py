"""The selected points of a survey, kept so that those in any rectangle can be fetched quickly.

What does not fit in memory goes to a file, already sorted, so no input is decompressed twice.
"""

from __future__ import annotations

import copy
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar

import numpy as np

from ...kernels.search.buckets import Box, Buckets, bounds_of, copy_inside, count_near, sort_into
from ..geometry.boxes import box_table, meeting
from ..runtime.memory import MappedFile

_POINTS_PER_BLOCK = 256
# A block that is wider than this many boxes says too little about one of them.
_MOST_BOXES_ACROSS = 2
# A point's number is its chunk's number, shifted by this many bits, plus its rank in the chunk.
RANK_BITS = 24
# A store with more points than this is judged by samples, where a smaller one is looked at whole.
LARGE = 8_000_000
_POINTS_IN_AN_EXCERPT = 2048
# x, y, z and one more pack into some four bytes. GPS time and the numbers of the points would take eight besides.
FEW_COLUMNS = 4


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
    """The points of one chunk, sorted into coarse blocks over their own bounds: no header is trusted.

    Once spilled, `blocks` has no points, and they start at byte `place` of the file `spill`.
    """

    IS_LAZY: ClassVar[bool] = False

    blocks: Buckets
    count: int
    bounds: Box
    lowest: float
    highest: float
    chunk: int
    spill: str = ""
    place: int = 0

    @classmethod
    def of(cls, points: np.ndarray, chunk: int = 0) -> Batch:
        *edges, lowest, highest = bounds_of(points)
        bounds = Box(*edges)
        side = even_spacing(bounds, len(points) // _POINTS_PER_BLOCK)
        return Batch(sorted_into_buckets(points, bounds, side, side), len(points), bounds, lowest, highest, chunk)

    def may_have_points(self, box: Box) -> bool:
        near = count_near(self.blocks, box)
        # The blocks of a survey in distant parts are wide, and each would vouch for thousands of empty tiles.
        if near and _MOST_BOXES_ACROSS * max(box.width, box.height) * self.blocks.cols_per_unit < 1:
            return bool(len(self.inside(box)))
        return bool(near)

    def inside(self, box: Box) -> np.ndarray:
        """A copy of the points within the box."""
        points = np.empty((count_near(self.blocks, box), self.blocks.points.shape[1]))
        return points[: copy_inside(self.loaded(), box, points, 0)]

    def read_once(self) -> np.ndarray:
        """The points, for a step after which they are not needed."""
        return self.loaded().points

    def with_columns(self, _count: int) -> Batch:
        """A lazy batch then gives only so many, which is quicker."""
        return self

    @property
    def excerpt_stride(self) -> int:
        return max(self.count // _POINTS_IN_AN_EXCERPT, 1)

    def excerpt(self) -> np.ndarray:
        """Every nth point, by the `excerpt_stride`."""
        return self.loaded().points[:: self.excerpt_stride].copy()

    def sample(self, stride: int) -> np.ndarray:
        """About every nth point. The `excerpt` serves, if it has that many."""
        if stride < self.excerpt_stride:
            return self.loaded().points[::stride].copy()
        excerpt = self.excerpt()
        return excerpt[(np.arange(0, self.count, stride) // self.excerpt_stride).clip(max=len(excerpt) - 1)]

    def marking(self, _side: float) -> np.ndarray:
        """Places that lie in the same squares of this side as the points do."""
        return self.loaded().points

    def only(self, keep: np.ndarray) -> Batch | None:
        """`keep` is a mask of the `loaded` points. None if that leaves none."""
        if keep.all() or not keep.any():
            return self if keep.any() else None
        rest = Batch.of(self.loaded().points[keep], self.chunk)
        return rest.spilled_to(self.spill) if self.spill else rest

    def spilled_to(self, path: str) -> Batch:
        with open(path, "ab") as stream:
            place = stream.tell()
            stream.write(self.blocks.points.data)
        return replace(self, blocks=self.blocks._replace(points=self.blocks.points[:0].copy()), spill=path, place=place)

    def loaded(self, mapped: MappedFile | None = None) -> Buckets:
        """The blocks with their points, which must not be changed."""
        if not self.spill:
            return self.blocks
        shape = self.count, self.blocks.points.shape[1]
        return Buckets((mapped or MappedFile(self.spill)).array(shape, float, self.place), *self.blocks[1:])


class StoreBuilder:
    """Keeps batches in memory up to `room` bytes, and spills the rest to the file that `new_file` names."""

    def __init__(self, room: int, new_file: Callable[[], str]) -> None:
        self._room, self._new_file, self._spill = room, new_file, ""
        self.batches: list[Batch] = []

    @classmethod
    def in_memory(cls) -> StoreBuilder:
        return cls(sys.maxsize, str)

    def add(self, batch: Batch) -> None:
        self._room -= batch.blocks.points.nbytes
        if self._room < 0 and len(batch.blocks.points):
            self._spill = self._spill or self._new_file()
            batch = batch.spilled_to(self._spill)
        self.batches.append(batch)

    def clear(self) -> None:
        self._room += sum(batch.count * batch.blocks.points.shape[1] * 8 for batch in self.batches)
        self.batches = []
        if self._spill:
            open(self._spill, "wb").close()


class PointStore:
    """Batches of (n, 3 + attributes) points. It is not changed once made, so threads may share it.

    `places` is how many points were numbered. It is more than `count` if some were taken out of the batches `as_read`.
    """

    def __init__(self, batches: list[Batch], as_read: list[Batch] | None = None) -> None:
        self.batches = batches
        self.count = sum(batch.count for batch in batches)
        self.columns: int = batches[0].blocks.points.shape[1]
        self.bounds = reduce(Box.union, (batch.bounds for batch in batches))
        self.lowest = min(batch.lowest for batch in batches)
        self.highest = max(batch.highest for batch in batches)
        self.bytes_held = sum(batch.blocks.points.nbytes for batch in batches)
        sizes = np.bincount(*np.array([(batch.chunk, batch.count) for batch in as_read or batches]).T)
        self.chunk_starts = np.r_[0, np.cumsum(sizes.astype(np.int64))]
        self.places = int(self.chunk_starts[-1])
        self._boxes = box_table(batch.bounds for batch in batches)

    def places_of(self, points: np.ndarray) -> np.ndarray:
        """From 0 to `places` − 1 in the order of the input, for points whose last column is their number."""
        numbers = points[:, -1].astype(np.int64)
        return np.asarray(self.chunk_starts[numbers >> RANK_BITS] + (numbers & ((1 << RANK_BITS) - 1)))

    @property
    def is_large(self) -> bool:
        return self.count > LARGE

    def meeting(self, box: Box) -> list[Batch]:
        return [self.batches[number] for number in meeting(self._boxes, box)]

    def may_have_points(self, box: Box) -> bool:
        return any(batch.may_have_points(box) for batch in self.meeting(box))

    def gather(self, box: Box) -> np.ndarray:
        """A copy of the points within the box, its edges included."""
        batches = self.meeting(box)
        if any(batch.IS_LAZY for batch in batches):
            parts = [batch.inside(box) for batch in batches]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)
        points = np.empty((sum(count_near(batch.blocks, box) for batch in batches), self.columns))
        files = {path: MappedFile(path) for path in {batch.spill for batch in batches} if path}
        count = 0
        for batch in batches:
            count = copy_inside(batch.loaded(files.get(batch.spill)), box, points, count)
            if batch.spill:
                files[batch.spill].forget()
        return points[:count]

    def with_few_columns(self) -> PointStore:
        """For a step that needs only the first `FEW_COLUMNS`. It may still get the others."""
        narrow = copy.copy(self)
        narrow.batches = [batch.with_columns(FEW_COLUMNS) for batch in self.batches]
        narrow.columns = narrow.batches[0].blocks.points.shape[1]
        return narrow
