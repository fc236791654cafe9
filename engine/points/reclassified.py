"""A file of points as it would be with other classes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...kernels.search.buckets import Box
from ..io.source import Chunk, Source, is_divisible

_CLASS = "classification"


def classes_in(source: Source, chunk: Chunk) -> np.ndarray:
    """A copy, as bytes. They are 0 in a file that has none."""
    if _CLASS not in source.attributes:
        return np.zeros(len(chunk), np.uint8)
    values = chunk.attribute(_CLASS)
    return np.array(values if values.dtype == np.uint8 else np.nan_to_num(values).clip(0, 255), np.uint8)


@dataclass(frozen=True)
class _ReclassifiedChunk:
    chunk: Chunk
    classes: np.ndarray

    def __len__(self) -> int:
        return len(self.chunk)

    def attribute(self, name: str) -> np.ndarray:
        return self.classes if name == _CLASS else self.chunk.attribute(name)

    def coordinates(self, keep: np.ndarray, points: np.ndarray) -> None:
        self.chunk.coordinates(keep, points)


class Reclassified:
    """`classes_of` takes the number of a chunk in the file, and the chunk with its old classes and `withheld`.

    `provenance` changes whenever the new classes may, for a job that keeps notes of the file.
    """

    def __init__(self, source: Source, classes_of: Callable[[int, Chunk], np.ndarray], provenance: str = "*") -> None:
        self.path, self.crs, self.count, self.notes = source.path, source.crs, source.count, source.notes
        self.attributes, self.voids = tuple(dict.fromkeys([*source.attributes, _CLASS])), source.voids
        self._source, self._classes_of = source, classes_of
        self.is_divisible, self.chunk_count = is_divisible(source), getattr(source, "chunk_count", 1)
        self.provenance = getattr(source, "provenance", "") + provenance

    def within(self, box: Box) -> Reclassified:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], Chunk]]:
        wanted = None if attributes is None else {*attributes, _CLASS, "withheld"}
        for number, load in enumerate(self._source.chunks(wanted)):
            yield partial(self._chunk, number, load)

    def classes_of(self, number: int, chunk: Chunk) -> np.ndarray:
        """For a chunk as it is in the file."""
        if isinstance(self._source, Reclassified):
            chunk = _ReclassifiedChunk(chunk, self._source.classes_of(number, chunk))
        return self._classes_of(number, chunk)

    def _chunk(self, number: int, load: Callable[[], Chunk]) -> Chunk:
        chunk = load()
        return _ReclassifiedChunk(chunk, self._classes_of(number, chunk))
