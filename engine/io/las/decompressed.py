"""A LAZ file that is read more than once, but decompressed only the first time."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import partial

from ....kernels.search.buckets import Box
from ..checked_files import CheckedFiles
from . import prefetch
from .source import LasChunk, LasSource


class DecompressedSource:
    """Keeps each chunk's records in one of the `files`, under this `name`. Only the `kept` attributes may be read."""

    def __init__(self, packed: LasSource, kept: Collection[str], files: CheckedFiles, name: object) -> None:
        self.path, self.crs, self.count = packed.path, packed.crs, packed.count
        self.attributes, self.notes, self.voids = packed.attributes, packed.notes, packed.voids
        self._packed, self._kept, self._files, self._name = packed, kept, files, name

    def within(self, box: Box) -> DecompressedSource:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], LasChunk]]:
        if set(self.attributes if attributes is None else attributes) & set(self.attributes) - set(self._kept):
            raise AssertionError("an attribute was not kept")
        for number, load in enumerate(self._packed.chunks(self._kept)):
            yield partial(self._chunk, load, number)

    def _chunk(self, load: Callable[[], LasChunk], number: int) -> LasChunk:
        header, name = self._packed.header, f"{self._name}-{number}"
        if found := self._files.read(name):
            prefetch.stop()
            records, self.voids[number] = found
            return LasChunk(header, self._packed.fields, records.reshape(-1, header.record_length))
        chunk = load()
        self._files.write(name, chunk.records, self.voids[number])
        return chunk
