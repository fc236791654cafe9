"""Duplicate points: those that are in two files, as those of a copy or of a tile's buffer are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import groupby
from typing import NamedTuple, Optional, cast

import numpy as np

from ...kernels.points.duplicates import find_duplicates
from ...kernels.search.buckets import SLACK, Box, count_near
from ..runtime.feedback import Stage
from ..runtime.threads import in_order
from ..tiling.fingerprints import key_of
from .catalogue.batches import OUTLINE_RECORDS, BatchOutline, LazyBatch, key_of_batch
from .store import Batch, PointStore, StoreBuilder
from .tiler import index_of

_SAMPLE, _FEWEST_IN_A_SAMPLE = 256, 4
_GATHERED_WHOLE = 20_000
# A batch's place in the list, what is left of it, its counts of duplicates, and their rows for `originals`.
_Outcome = tuple[int, Optional[Batch], dict[int, int], Optional[Batch]]


class _Overlap(NamedTuple):
    """The batches of an earlier `file` that meet a batch, and the box that the file has in common with it."""

    file: int
    batches: list[Batch]
    common: Box


class _Found(NamedTuple):
    """Which points of a batch stay, how many repeat each earlier file, and the rows for `originals`."""

    keep: np.ndarray
    counts: dict[int, int]
    rows: list[np.ndarray]


@dataclass
class Duplicates:
    """`counts` has how many points each file repeats of each earlier one.

    `originals`, if it is given, collects rows of x, y, the last column of a repeated point, and that of its first copy.
    """

    file_of_chunk: Sequence[int]
    threads: int
    stage: Stage
    originals: StoreBuilder | None = None
    counts: Counter[tuple[int, int]] = field(default_factory=Counter)

    def removed_from(self, batches: list[Batch]) -> list[Batch]:
        """The batches are in the order of the input. Files that do not overlap cost nothing."""
        overlaps = dict(self._overlaps(batches))
        rests: list[Batch | None] = list(batches)
        for number, rest, counts, pairs in (self._noted if batches and batches[0].IS_LAZY else self._searched)(
            batches, overlaps
        ):
            rests[number] = rest
            self.counts.update({(self.file_of_chunk[batches[number].chunk], file): counts[file] for file in counts})
            if self.originals and pairs:
                self.originals.add(pairs)
        return [batch for batch in rests if batch]

    def _overlaps(self, batches: list[Batch]) -> Iterator[tuple[int, list[_Overlap]]]:
        """For the batches that have any, by their places in the list."""
        files: list[tuple[int, list[Batch]]] = []
        edges = np.empty((4, len(set(self.file_of_chunk))))
        for file, group in groupby(enumerate(batches), lambda pair: self.file_of_chunk[pair[1].chunk]):
            own = list(group)
            for place, batch in own:
                (west, south, east, north), box, found = edges[:, : len(files)], batch.bounds.grown(SLACK), []
                meets = (west <= box.east) & (east >= box.west) & (south <= box.north) & (north >= box.south)
                for number in np.flatnonzero(meets):
                    if near := [other for other in files[number][1] if other.bounds.meets(box)]:
                        common = box.clipped(Box(*edges[:, number].tolist()).grown(SLACK))
                        found.append(_Overlap(files[number][0], near, common))
                if found:
                    yield place, found
            edges[:, len(files)] = reduce(Box.union, (batch.bounds for _, batch in own))
            files.append((file, [batch for _, batch in own]))

    def _searched(self, batches: list[Batch], overlaps: dict[int, list[_Overlap]]) -> Iterator[_Outcome]:
        searches = in_order(lambda number: _search(batches[number], overlaps[number]), overlaps, self.threads, ahead=1)
        for (keep, counts, rows), number in zip(searches, overlaps):
            self.stage.check_cancelled()
            pairs = Batch.of(np.concatenate(rows)) if rows and self.originals else None
            yield number, batches[number].only(keep), counts, pairs

    def _noted(self, batches: list[Batch], overlaps: dict[int, list[_Overlap]]) -> Iterator[_Outcome]:
        """The same for lazy batches, whose search a later run need not repeat."""
        lazy, wants_pairs = cast("list[LazyBatch]", batches), self.originals is not None
        keeper, tasks = lazy[0].keeper, {}
        for number, own in overlaps.items():
            involved = [batches[number], *(batch for overlap in own for batch in overlap.batches)]
            facts = [(key_of_batch(batch), batch.chunk) for batch in involved], [overlap.file for overlap in own]
            tasks[key_of("duplicates", facts, wants_pairs)] = number

        def search(key: str, number: int) -> tuple[BatchOutline | None, dict[int, int], BatchOutline | None]:
            keep, counts, rows = _search(lazy[number], overlaps[number])
            pairs = keeper.stored(key, Batch.of(np.concatenate(rows))) if rows and wants_pairs else None
            return lazy[number].outline_of(keep), counts, pairs

        found = keeper.notebook.each(tasks, search, OUTLINE_RECORDS, self.threads, self.stage, "Overlaps searched")
        for number, (rest, counts, pairs) in zip(tasks.values(), found):
            yield number, lazy[number].narrowed(rest), counts, keeper.restored(pairs) if pairs else None


def _search(batch: Batch, overlaps: list[_Overlap]) -> _Found:
    """The earliest file comes first, so a point that is repeated twice finds its first copy."""
    found, box = _Found(np.ones(batch.count, bool), Counter(), []), batch.bounds.grown(SLACK)
    for file, earlier, common in overlaps:
        if not (found.keep.any() and _duplicates_some_of(batch, earlier, common)):
            continue
        for other in earlier:
            points, buckets = batch.loaded().points[found.keep], index_of(PointStore([other]).gather(box)).buckets
            originals = np.full(len(points), -1)
            find_duplicates(buckets, points, originals)
            if len(repeated := points[originals >= 0]):
                firsts = buckets.points[originals[originals >= 0], -1]
                found.rows.append(np.column_stack([repeated[:, :2], repeated[:, -1], firsts]))
                found.counts[file] += len(repeated)
                found.keep[found.keep] = originals < 0
    return found


def _duplicates_some_of(batch: Batch, earlier: list[Batch], common: Box) -> bool:
    """By a sample. Points of overlapping strips can coincide by chance, but then far more agree in x and y alone."""
    near = count_near(batch.loaded() if batch.IS_LAZY else batch.blocks, common)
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
