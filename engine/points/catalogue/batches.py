"""Batches whose points are not held, but are fetched again from an input or from the notebook."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ....kernels.points.land_cover import mark_squares
from ....kernels.search.buckets import Box, Buckets, count_near
from ...geometry.grid import Tile
from ...runtime.errors import present
from ...runtime.memory import MappedFile
from ...tiling.notebook import Notebook
from ..store import FEW_COLUMNS, Batch, even_spacing, sorted_into_buckets
from ..tiles import Squares
from .cache import BatchCache, PackedBatch

# A batch's whereabouts are kept in about so many blocks.
_COARSE_BLOCKS = 256
# In spacings of the batch's points: the largest squares that still serve to measure the survey's spacing.
_FINEST_SPACINGS = 1.5
# Squares that the points occupy are noted only if there are at most so many for each point, or so many in all.
_SQUARES_PER_POINT, _FEW_SQUARES = 32, 1 << 20


class BatchOutline(NamedTuple):
    """What is known of a batch without its points. `sides` are those of the squares whose occupation is noted.

    `resolution` is as `PackedBatch.of` takes it. One that `is_reused` is read in several passes over the survey.
    """

    key: str
    blocks: Buckets
    points: int
    bounds: Box
    lowest: float
    highest: float
    chunk: int
    sides: tuple[float, ...] = ()
    has_excerpt: bool = False
    resolution: tuple[float, ...] = ()
    is_reused: bool = False


OUTLINE_RECORDS = (BatchOutline, Buckets, Box)


def _coarse_blocks(batch: Batch) -> Buckets:
    """With a count of 1 for each block that has points."""
    side = even_spacing(batch.bounds, min(_COARSE_BLOCKS, batch.count))
    blocks = sorted_into_buckets(np.ascontiguousarray(batch.blocks.points[:, :3]), batch.bounds, side, side)
    starts = np.r_[0, np.cumsum(np.diff(blocks.starts[:-1].astype(np.int64)) > 0), 0].astype(np.uint32)
    return blocks._replace(points=batch.blocks.points[:0].copy(), starts=starts)


def _plane_of(batch: Batch, side: float, bits: int) -> np.ndarray | None:
    """The bits of `mark_squares`, in the squares under the batch. None if those are too many."""
    area = Squares(side).cells_under(batch.bounds)
    if area.cols * area.rows > max(_SQUARES_PER_POINT * batch.count, _FEW_SQUARES):
        return None
    plane = np.zeros((area.rows, area.cols), np.uint8)
    mark_squares(batch.blocks.points, side, area.col, area.row, bits, plane)
    return plane


def _marks_in(plane: np.ndarray, area: Tile, side: float) -> np.ndarray:
    """Rows of x, y and bits."""
    rows, cols = np.nonzero(plane)
    return np.column_stack([(cols + area.col + 0.5) * side, (rows + area.row + 0.5) * side, plane[rows, cols]])


@dataclass(frozen=True)
class BatchKeeper:
    """It turns batches into outlines, and back. A survey that `is_small` has all its columns cached from the start."""

    notebook: Notebook
    cache: BatchCache
    is_small: bool = False

    def outlined(
        self, key: str, batch: Batch, sides: tuple[float, ...] = (), with_excerpt: bool = False
    ) -> BatchOutline:
        """For a batch that can be made again. Its occupation of squares of these `sides` is noted, if that is small."""
        noted = list[float]()
        for side in dict.fromkeys(sides):
            if (plane := _plane_of(batch, side, 1)) is not None:
                self.notebook.write_array(f"{key}-squares{len(noted)}", np.packbits(plane, axis=1))
                noted.append(side)
        if with_excerpt:
            self.notebook.write_array(f"{key}-excerpt", batch.excerpt())
        blocks = _coarse_blocks(batch)
        return BatchOutline(
            key, blocks, batch.count, batch.bounds, batch.lowest, batch.highest, batch.chunk, tuple(noted), with_excerpt
        )

    def surveyed(
        self, key: str, batch: Batch, mark_side: float | None, resolution: tuple[float, ...], is_reused: bool
    ) -> BatchOutline:
        """For a survey's own points, with all that a look at the whole survey needs of them."""
        finest = 2.0 ** math.floor(math.log2(_FINEST_SPACINGS * even_spacing(batch.bounds, batch.count)))
        outline = self.outlined(key, batch, (finest, mark_side) if mark_side else (finest,), with_excerpt=True)
        outline = outline._replace(resolution=resolution, is_reused=is_reused)
        self.hold(outline, batch)
        return outline

    def hold(self, outline: BatchOutline, batch: Batch) -> None:
        """Put a batch that is at hand in the cache."""
        lazy = self.batch(outline, lambda: batch, batch.chunk)
        lazy.with_columns(FEW_COLUMNS).packed()
        if self.is_small:
            lazy.packed()

    def stored(self, key: str, batch: Batch, mark_side: float | None = None) -> BatchOutline:
        """For a batch that is kept whole in the notebook. Marks of this side take less room as a raster."""
        plane = _plane_of(batch, mark_side, 0) if mark_side else None
        self.notebook.write_array(key, batch.blocks.points if plane is None else plane)
        return self.outlined(key, batch)

    def restored(self, outline: BatchOutline, chunk: int = 0, mark_side: float | None = None) -> LazyBatch:
        """One that was `stored`."""
        return self.batch(outline, partial(self._from_notebook, outline, chunk, mark_side), chunk)

    def _from_notebook(self, outline: BatchOutline, chunk: int, mark_side: float | None) -> Batch:
        values = self.notebook.array(outline.key)
        if mark_side and values.dtype == np.uint8:
            values = _marks_in(values, Squares(mark_side).cells_under(outline.bounds), mark_side)
        return Batch.of(values, chunk)

    def batch(self, outline: BatchOutline, make: Callable[[], Batch], chunk: int, number_step: int = 0) -> LazyBatch:
        return LazyBatch(*outline[1:6], chunk, outline=outline, make=make, keeper=self, number_step=number_step)


@dataclass(frozen=True)
class LazyBatch(Batch):
    """`make` gives it with its points. Its `blocks` tell only which parts of its bounds have any.

    If the points are numbered, their numbers rise by `number_step` from one chunk to the next.
    """

    IS_LAZY: ClassVar[bool] = True

    outline: BatchOutline = field(default=None)  # type: ignore[assignment]
    make: Callable[[], Batch] = field(default=None)  # type: ignore[assignment]
    keeper: BatchKeeper = field(default=None)  # type: ignore[assignment]
    number_step: int = 0

    def with_columns(self, count: int) -> LazyBatch:
        return replace(self, blocks=self.blocks._replace(points=self.blocks.points[:, :count].copy()))

    def packed(self) -> PackedBatch:
        outline, columns = self.outline, self.blocks.points.shape[1]
        return self.keeper.cache.batch(
            (outline.key, self.chunk, columns),
            lambda: PackedBatch.of(self.make(), columns, outline.resolution),
            outline.is_reused and columns <= FEW_COLUMNS,
        )

    def inside(self, box: Box) -> np.ndarray:
        return self.packed().inside(box) if count_near(self.blocks, box) else self.blocks.points

    def may_have_points(self, box: Box) -> bool:
        if not count_near(self.blocks, box):
            return False
        # The blocks of a file with strays are so wide that each would vouch for thousands of empty tiles.
        return 16 * max(box.width, box.height) * self.blocks.cols_per_unit > 1 or bool(len(self.inside(box)))

    def loaded(self, mapped: MappedFile | None = None) -> Buckets:
        return self.packed().unpacked()

    def read_once(self) -> np.ndarray:
        return self.make().blocks.points

    def excerpt(self) -> np.ndarray:
        """Files may have come or gone since it was noted, so the points get the number that their chunk has now."""
        if not self.outline.has_excerpt:
            return super().excerpt()
        points = self.keeper.notebook.array(f"{self.outline.key}-excerpt")
        if self.chunk != self.outline.chunk and self.number_step:
            points[:, -1] += (self.chunk - self.outline.chunk) * self.number_step
        return points

    def marking(self, side: float) -> np.ndarray:
        for number, noted in enumerate(self.outline.sides):
            if side >= noted and abs(side / noted - round(side / noted)) < 1e-9:
                area = Squares(noted).cells_under(self.bounds)
                plane = np.unpackbits(self.keeper.notebook.array(f"{self.outline.key}-squares{number}"), axis=1)
                return _marks_in(*_pooled(plane, area, round(side / noted)), side)
        return self.loaded().points

    def only(self, keep: np.ndarray) -> Batch | None:
        return self.narrowed(self.outline_of(keep))

    def outline_of(self, keep: np.ndarray) -> BatchOutline | None:
        """Of the points in a mask of the `loaded` ones. None if there are none."""
        if keep.all() or not keep.any():
            return self.outline if keep.any() else None
        mask, rest = np.packbits(keep), Batch.of(self.loaded().points[keep], self.chunk)
        key = f"{self.outline.key}-{hashlib.sha256(mask.tobytes()).hexdigest()[:12]}"
        self.keeper.notebook.write_array(f"{key}-mask", mask)
        outline = self.keeper.outlined(key, rest, self.outline.sides, self.outline.has_excerpt)
        outline = outline._replace(resolution=self.outline.resolution, is_reused=self.outline.is_reused)
        self.keeper.hold(outline, rest)
        return outline

    def narrowed(self, outline: BatchOutline | None) -> LazyBatch | None:
        """For a result of `outline_of`."""
        if outline is None or outline.key == self.outline.key:
            return self if outline else None
        return self.keeper.batch(outline, partial(self._masked, outline.key), self.chunk, self.number_step)

    def _masked(self, key: str) -> Batch:
        keep = np.unpackbits(self.keeper.notebook.array(f"{key}-mask"))[: self.count].astype(bool)
        return Batch.of(self.make().blocks.points[keep], self.chunk)


def _pooled(plane: np.ndarray, area: Tile, factor: int) -> tuple[np.ndarray, Tile]:
    """The occupation of squares that are so many times as wide."""
    for axis, first in enumerate((area.row, area.col)):
        starts = np.unique(np.r_[0, np.arange(-first % factor, plane.shape[axis], factor)])
        plane = np.maximum.reduceat(plane, starts, axis) if factor > 1 else plane
    return plane, Tile(area.col // factor, area.row // factor, plane.shape[1], plane.shape[0])


def key_of_batch(batch: Batch) -> str:
    return present(batch.outline if isinstance(batch, LazyBatch) else None).key
