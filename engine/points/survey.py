"""The points that a job works on, once `reading` has selected and stored them."""

from __future__ import annotations

from dataclasses import dataclass

from ..geometry.crs import Crs
from .other_points import OtherPoints
from .selection import Selection
from .sources import Sources
from .store import Batch, PointStore


@dataclass(frozen=True)
class Survey:
    """The points that a job works on. `spacing` is their usual distance apart; `total` counts all read, but duplicates.

    `originals` pair each duplicate with its first copy, as `Duplicates` collects them, if the points are numbered.
    If the input `has_strays`, those that were left out are in neither `store` nor `total`.
    """

    sources: Sources
    selection: Selection
    store: PointStore
    spacing: float
    total: int
    file_of_chunk: tuple[int, ...] = ()
    size_of_chunk: tuple[int, ...] = ()
    others: OtherPoints | None = None
    originals: tuple[Batch, ...] = ()
    has_strays: bool = False

    @property
    def crs(self) -> Crs:
        return self.sources.crs

    @property
    def is_in_memory(self) -> bool:
        batches = [*self.store.batches, *self.originals, *(self.others.batches if self.others else ())]
        return not any(batch.spill for batch in batches)
