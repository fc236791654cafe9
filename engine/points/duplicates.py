"""Duplicate points: those that are in two files, as those of a copy or of a tile's buffer are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import groupby

import numpy as np

from ...kernels.points.duplicates import find_duplicates
from ...kernels.search.buckets import SLACK, Box, count_near
from ..runtime.feedback import Stage
from .store import Batch, PointStore, StoreBuilder
from .tiler import index_of

_SAMPLE, _FEWEST_IN_A_SAMPLE = 256, 4
_GATHERED_WHOLE = 20_000


@dataclass
class Duplicates:
    """`counts` has how many points each file repeats of each earlier one.

    `originals`, if it is given, collects rows of x, y, the last column of a repeated point, and that of its first copy.
    """

    file_of_chunk: Sequence[int]
    stage: Stage
    originals: StoreBuilder | None = None
    counts: Counter[tuple[int, int]] = field(default_factory=Counter)

    def removed_from(self, batches: list[Batch]) -> list[Batch]:
        """The batches are in the order of the input. Files that do not overlap cost nothing."""
        files: list[tuple[int, list[Batch]]] = []
        edges = np.empty((4, len(set(self.file_of_chunk))))
        for file, own in groupby(batches, lambda batch: self.file_of_chunk[batch.chunk]):
            kept = []
            for batch in own:
                self.stage.check_cancelled()
                (west, south, east, north), box = edges[:, : len(files)], batch.bounds.grown(SLACK)
                meets = (west <= box.east) & (east >= box.west) & (south <= box.north) & (north >= box.south)
                for number in np.flatnonzero(meets):
                    common = box.clipped(Box(*edges[:, number].tolist()).grown(SLACK))
                    if batch and _duplicates_some_of(batch, files[number][1], common):
                        batch = self._without(batch, *files[number])  # type: ignore[assignment]
                kept += [batch] if batch else []
            if kept:
                edges[:, len(files)] = reduce(Box.union, (batch.bounds for batch in kept))
                files.append((file, kept))
        return [batch for _, kept in files for batch in kept]

    def _without(self, batch: Batch, file: int, earlier: list[Batch]) -> Batch | None:
        points, box = np.array(batch.loaded().points), batch.bounds.grown(SLACK)
        for other in earlier:
            if not other.bounds.meets(box):
                continue
            buckets, originals = index_of(PointStore([other]).gather(box)).buckets, np.full(len(points), -1)
            find_duplicates(buckets, points, originals)
            repeated = points[originals >= 0]
            if self.originals and len(repeated):
                rows = np.column_stack(
                    [repeated[:, :2], repeated[:, -1], buckets.points[originals[originals >= 0], -1]]
                )
                self.originals.add(Batch.of(rows))
            self.counts[self.file_of_chunk[batch.chunk], file] += len(repeated)
            points = points[originals < 0]
        if not len(points):
            return None
        rest = Batch.of(points, batch.chunk)
        return rest.spilled_to(batch.spill) if batch.spill else rest


def _duplicates_some_of(batch: Batch, earlier: list[Batch], common: Box) -> bool:
    """By a sample. Points of overlapping strips can coincide by chance, but then far more agree in x and y alone."""
    near = count_near(batch.blocks, common)
    if near < _GATHERED_WHOLE:
        points = PointStore([batch]).gather(common)
        sample = points[:: len(points) // _SAMPLE + 1].copy()
    else:
        sample = batch.loaded().points[:: near // _SAMPLE].copy()
    originals = np.full(len(sample), -1)
    same_place = sum(
        find_duplicates(other.loaded(), sample, originals) for other in earlier if other.bounds.meets(common)
    )
    found = np.count_nonzero(originals >= 0)
    return bool(found >= min(_FEWEST_IN_A_SAMPLE, len(sample)) and 2 * found > same_place)
