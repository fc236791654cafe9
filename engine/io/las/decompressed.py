"""A LAZ file that is read more than once, but decompressed only the first time."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np

from ....kernels.search.buckets import Box
from .source import LasChunk, LasSource


class DecompressedSource:
    """Keeps each chunk's records in a file whose name starts with `stem`. Only the `kept` attributes may be read."""

    def __init__(self, packed: LasSource, kept: Collection[str], stem: str) -> None:
        self.path, self.crs, self.count = packed.path, packed.crs, packed.count
        self.attributes, self.notes, self.voids = packed.attributes, packed.notes, packed.voids
        self._packed, self._kept, self._stem = packed, kept, stem

    def within(self, box: Box) -> DecompressedSource:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], LasChunk]]:
        if set(self.attributes if attributes is None else attributes) & set(self.attributes) - set(self._kept):
            raise AssertionError("an attribute was not kept")
        for number, load in enumerate(self._packed.chunks(self._kept)):
            yield partial(self._chunk, load, f"{self._stem}-{number}")

    def _chunk(self, load: Callable[[], LasChunk], path: str) -> LasChunk:
        header = self._packed.header
        if os.path.exists(path):
            return LasChunk(header, self._packed.fields, np.fromfile(path, np.uint8).reshape(-1, header.record_length))
        chunk = load()
        with open(path, "wb") as stream:
            stream.write(chunk.records.data)
        return chunk
