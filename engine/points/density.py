"""The typical spacing of a survey's points, and the round defaults that follow from it."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.search.buckets import mark_occupied
from ..runtime.threads import in_order
from .store import Batch, PointStore, even_spacing


def point_spacing(store: PointStore, threads: int) -> float:
    """√(area covered / points). Lakes, gaps between tiles and stray points do not count as area.

    The area is that of the occupied squares of a lattice, refined until they hold some tens of points. It
    depends on the set of points alone, not on their order or on how they are split into files.
    """
    if store.bounds.width == store.bounds.height == 0:
        return 1.0
    spacing = even_spacing(store.bounds, store.count)
    for _ in range(8):
        side = 2.0 ** round(math.log2(6 * spacing))
        spacing = min(spacing, side * math.sqrt(_occupied_squares(store, side, threads) / store.count))
        if side <= 10 * spacing:
            break
    return spacing


def _occupied_squares(store: PointStore, side: float, threads: int) -> float:
    """Counted through a hashed table, and corrected for collisions (linear counting)."""
    bits = store.count.bit_length()
    marks = np.zeros(1 << min(max(bits - 3, 12), max(bits - 7, 26)), np.uint8)

    def mark(batch: Batch) -> None:
        mark_occupied(batch.marking(side), side, marks)

    for _ in in_order(mark, store.batches, threads):
        pass
    empty = max(len(marks) - np.count_nonzero(marks), 1)
    return len(marks) * math.log(len(marks) / empty)
