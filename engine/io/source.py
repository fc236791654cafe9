"""What the engine asks of any file of points."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Protocol

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.crs import Crs

# Points read at a time: enough to hide the cost of Python, few enough to stay in the processor's cache.
CHUNK_POINTS = 400_000


class Chunk(Protocol):
    """Some consecutive points of a source."""

    def __len__(self) -> int: ...

    def attribute(self, name: str) -> np.ndarray:
        """One value for each point."""

    def coordinates(self, keep: np.ndarray, points: np.ndarray) -> None:
        """Write x, y and z of the points in the mask `keep` to the first three columns of `points`."""


class Source(Protocol):
    """A file of points. `count` may be an estimate; `notes` are oddities that the user should hear of.

    Points without a height are left out of the chunks. `voids` has their count for each chunk that was read.
    """

    path: str
    crs: Crs
    count: int
    attributes: tuple[str, ...]
    notes: list[str]
    voids: dict[int, int]

    def within(self, box: Box) -> Source | None:
        """This source less the parts that surely lie outside the box; None if that is all of it."""

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], Chunk]]:
        """Yield, in file order, functions that each load one chunk and may run in any thread.

        Only the coordinates and these attributes need be right in them; None stands for all.
        """


def is_divisible(source: Source) -> bool:
    """Whether another computer can be given the source, and read any one chunk of it."""
    return bool(getattr(source, "is_divisible", False))
