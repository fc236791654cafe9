"""Many boxes at once, as rows of west, south, east and north."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...kernels.search.buckets import Box


def box_table(boxes: Iterable[Box]) -> np.ndarray:
    return np.array(list(boxes), float).reshape(-1, 4)


def meeting(table: np.ndarray, box: Box) -> list[int]:
    """The numbers of the rows that meet the box."""
    west, south, east, north = table.T
    return list(np.flatnonzero((west <= box.east) & (east >= box.west) & (south <= box.north) & (north >= box.south)))
