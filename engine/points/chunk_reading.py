"""What a job takes from one chunk of its input."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ..expression.parser import Formula
from ..io.attributes import find_attribute
from ..io.source import Chunk, Source
from .omissions import tally
from .other_points import OtherPointReader, OtherPointSummary
from .selection import Selection
from .store import RANK_BITS, Batch


@dataclass(frozen=True)
class Columns:
    """What is kept of each point.

    After x and y comes z, or the attribute `value` in its place; then the attributes that `formula` reads;
    then the `extras`, as zeros where a file lacks them; then, if `numbered`, a number that
    rises with the point's place in the input.
    """

    # By how much the numbers rise from one chunk to the next, and whether duplicates must know their first copies.
    NUMBER_STEP: ClassVar[int] = 1 << RANK_BITS
    NEEDS_ORIGINALS: ClassVar[bool] = False
    # Whether the points are read in several passes, and not in one sweep over the survey.
    IS_REUSED: ClassVar[bool] = True

    value: str | None = None
    formula: Formula | None = None
    numbered: bool = False
    extras: tuple[str, ...] = ()

    def attributes(self, source: Source) -> list[str]:
        names = [find_attribute(source, self.value, "ATTRIBUTE")] if self.value else []
        if self.formula:
            names += [find_attribute(source, name, self.formula.parameter) for name in self.formula.attributes]
        return [*names, *self.extras]

    def also_reads(self) -> tuple[str, ...]:
        """Attributes that a subclass needs, where a file has them, without a column of their own."""
        return ()

    def flagged(self, _source: Source, _chunk: Chunk, _keep: np.ndarray) -> np.ndarray | None:
        """The ranks of those kept points that a subclass wants to find again."""
        return None

    def read(self, source: Source, chunk: Chunk, keep: np.ndarray, chunk_number: int) -> np.ndarray:
        names = self.attributes(source)
        if self.value:
            keep = keep & np.isfinite(chunk.attribute(names[0]))
        first = 2 if self.value else 3
        points = np.empty((np.count_nonzero(keep), first + len(names) + self.numbered))
        chunk.coordinates(keep, points)
        for column, name in enumerate(names, first):
            points[:, column] = chunk.attribute(name)[keep] if name in source.attributes else 0
        if self.numbered:
            points[:, -1] = (chunk_number << RANK_BITS) + np.arange(len(points))
        return points


XYZ = Columns()


class ChunkReading(NamedTuple):
    """`flagged` are the ranks, among the selected points, of those that the columns single out."""

    selection: Selection
    batch: Batch | None
    notes: OtherPointSummary | None
    tally: Counter[str]
    flagged: np.ndarray | None


@dataclass(frozen=True)
class ChunkReader:
    """One that is `undecided` takes all the points of a chunk in which none are as `asked`."""

    asked: Selection
    undecided: bool
    columns: Columns
    others: OtherPointReader | None = None

    def attributes(self, source: Source) -> set[str]:
        names = {*self.asked.attributes(source), *self.columns.attributes(source), *self.columns.also_reads()}
        return names | self.others.ATTRIBUTES if self.others else names

    def __call__(self, number: int, source: Source, chunk: Chunk) -> ChunkReading:
        selection = self.asked
        keep = selection.mask(chunk, source)
        counts = tally(source, chunk, keep, selection)
        if self.undecided and not keep.any():
            selection = replace(selection, points="all")
            keep = selection.mask(chunk, source)
        points = self.columns.read(source, chunk, keep, number)
        notes = self.others(number, source, chunk) if self.others else None
        batch = Batch.of(points, number) if len(points) else None
        return ChunkReading(selection, batch, notes, counts, self.columns.flagged(source, chunk, keep))
