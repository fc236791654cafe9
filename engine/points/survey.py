"""The points that a job works on, once `reading` has selected and stored them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ..geometry.crs import Crs
from ..io.las.layout import LasLayout
from ..runtime.feedback import Stage
from ..runtime.threads import Result
from ..tiling.fingerprints import key_of
from .catalogue.batches import key_of_batch
from .other_points import OtherPoints
from .rewrite import layout_for
from .selection import Selection
from .sources import Sources
from .store import Batch, PointStore


@dataclass(frozen=True)
class Survey:
    """The points that a job works on. `spacing` is their usual distance apart; `total` counts all read, but duplicates.

    `originals` pair each duplicate with its first copy, as `Duplicates` collects them, if the columns need that.
    `flagged` has, for some chunks, the ranks of the points that the columns singled out.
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
    flagged: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def crs(self) -> Crs:
        return self.sources.crs

    def layout_for(self, sources: Sources, stage: Stage) -> LasLayout:
        """For writing some of its files."""
        return layout_for(sources, stage, (self.store.bounds.west, self.store.bounds.south, self.store.lowest))

    @property
    def is_in_memory(self) -> bool:
        batches = [*self.store.batches, *self.originals, *(self.others.batches if self.others else ())]
        return not any(batch.spill for batch in batches)

    def once(
        self,
        what: object,
        work: Callable[[Stage], Result],
        classes: Iterable[type],
        stage: Stage,
        *,
        here: bool = False,
    ) -> Result:
        """A step that follows from the points and from `what`. A tiled job keeps its result: see `Notebook.once`."""
        if self.sources.catalogue is None:
            return work(stage)
        batches = [(key_of_batch(batch), batch.chunk) for batch in self.store.batches]
        return self.sources.catalogue.notebook.once(key_of(what, batches), work, classes, stage, here=here)
