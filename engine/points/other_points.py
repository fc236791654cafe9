"""What all of a survey's points say about the places where the selected ones are missing.

Water returns are kept whole. Of the rest, only a mark is kept for each kind of point in each square metre.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ...kernels.points.land_cover import BARE, BRIDGE, BUILDING, LEAVES, SOLID, WATER, distinct_marks
from ..expression.parser import Formula
from ..geometry.crs import Crs
from ..io.source import Chunk, Source
from ..runtime.staging import Staging
from .duplicates import Duplicates
from .selection import BED, GROUND, KEY_POINTS, Selection
from .store import Batch, PointStore, StoreBuilder
from .strays import Strays

# In metres.
MARK_SIDE = 1.0
_KIND_OF_CLASS = np.full(256, SOLID, np.uint8)
_KIND_OF_CLASS[[GROUND, KEY_POINTS, 10, 11, BED]] = BARE
_KIND_OF_CLASS[[3, 4, 5]] = LEAVES
_KIND_OF_CLASS[6] = BUILDING
# 41 is the water's surface in a bathymetric survey. The Netherlands' national survey has its bridges in 26.
_KIND_OF_CLASS[[9, 41]] = WATER
_KIND_OF_CLASS[[17, 26]] = BRIDGE
_REMEMBERED = 1 << 17


class OtherPointSummary(NamedTuple):
    marks: Batch | None
    water: Batch | None
    pulses: int


@dataclass(frozen=True)
class OtherPointReader:
    """Water returns that `formula` leaves out count as no return.

    Ground points need no marks if they are all selected, which spares most of a dense survey.
    """

    ATTRIBUTES: ClassVar = frozenset({"classification", "withheld", "return_number", "number_of_returns"})

    formula: Formula | None
    mark_side: float
    with_ground: bool

    def __call__(self, number: int, source: Source, chunk: Chunk) -> OtherPointSummary:
        def read(name: str) -> np.ndarray:
            values = chunk.attribute(name) if name in source.attributes else np.zeros(len(chunk), np.uint8)
            return values if values.dtype == np.uint8 else np.nan_to_num(values).clip(0, 255).astype(np.uint8)

        classes, returns = np.ascontiguousarray(read("classification")), read("number_of_returns")
        kinds = _KIND_OF_CLASS.take(classes)
        kinds -= np.uint8(SOLID - LEAVES) * ((kinds == SOLID) & (returns > 1))
        keep = Selection("all").mask(chunk, source)
        if self.formula and (kinds == WATER).any():
            keep &= (kinds != WATER) | Selection("all", self.formula).mask(chunk, source)
        pulses = np.count_nonzero(keep & (read("return_number") >= returns))
        if not self.with_ground:
            keep &= classes != GROUND
        kinds = kinds.compress(keep)
        points, marks = np.empty((2, len(kinds), 3))
        chunk.coordinates(keep, points)
        marks = marks[: distinct_marks(points, kinds, self.mark_side, np.full(_REMEMBERED, -1, np.int32), marks)]
        water = points[kinds == WATER]
        return OtherPointSummary(
            Batch.of(marks) if len(marks) else None, Batch.of(water, number) if len(water) else None, pulses
        )


class OtherPoints:
    """Collects the notes on each chunk."""

    def __init__(self, crs: Crs, room: int, staging: Staging) -> None:
        self.mark_side = MARK_SIDE / crs.map_unit
        self._marks, self._water = (StoreBuilder(room, partial(staging.scratch_path, "others")) for _ in range(2))
        self.pulses = 0

    def __copy__(self) -> OtherPoints:
        clone = object.__new__(OtherPoints)
        vars(clone).update(vars(self), _marks=copy.copy(self._marks))
        return clone

    @property
    def batches(self) -> list[Batch]:
        return [*self._marks.batches, *self._water.batches]

    def add(self, notes: OtherPointSummary) -> None:
        self.pulses += notes.pulses
        for builder, batch in ((self._marks, notes.marks), (self._water, notes.water)):
            if batch:
                builder.add(batch)

    def count_once(self, duplicates: Duplicates, share: float) -> None:
        """`share` of the selected points were no duplicates."""
        self._water.batches = duplicates.removed_from(self._water.batches)
        self.pulses = round(self.pulses * share)

    def leave_out(self, strays: Strays) -> None:
        self._water.batches = strays.removed_from(self._water.batches)

    def take_marks(self) -> list[Batch]:
        """Rows of x, y and kind. They are handed over once, so that their memory can go."""
        marks, self._marks.batches = self._marks.batches, []
        return marks

    @property
    def water(self) -> PointStore | None:
        return PointStore(self._water.batches) if self._water.batches else None
