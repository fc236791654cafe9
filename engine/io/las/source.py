"""LAS, LAZ and COPC files as a source of points."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....kernels.buckets import Box
from ....kernels.records import decode_coordinates
from ..source import CHUNK_POINTS
from .copc import node_bounds
from .crs import crs_of
from .fields import Field, fields_of
from .header import LasHeader, damaged, read_header
from .laz import LazChunk, LazPoints

# A LAZ chunk with more points than this is streamed, not decompressed whole.
_LARGEST_WHOLE_CHUNK = 4_000_000


@dataclass(frozen=True)
class LasChunk:
    """Point records as they are in an uncompressed file, in an (n, record length) array of bytes."""

    header: LasHeader
    fields: dict[str, Field]
    records: np.ndarray

    def __len__(self) -> int:
        return len(self.records)

    def attribute(self, name: str) -> np.ndarray:
        return self.fields[name].read(self.records)

    def coordinates(self, keep: np.ndarray, points: np.ndarray) -> None:
        stored: np.ndarray = np.ndarray((len(self), 3), "<i4", self.records, 0, (self.header.record_length, 4))
        decode_coordinates(stored, keep, np.array(self.header.scale), np.array(self.header.offset), points)


class LasSource:
    def __init__(self, path: str) -> None:
        self.path = path
        self.header = read_header(path)
        self.fields = fields_of(self.header)
        self.attributes = tuple(self.fields)
        self.notes: list[str] = []
        self._laz = LazPoints(self.header) if self.header.compressed else None
        self.count = self._laz.count if self._laz else self._count_records()
        if self.count != self.header.stated_count:
            self.notes.append(
                f"{path} holds {self.count:,} points, not the {self.header.stated_count:,} of its header. All are read."
            )
        self.crs, unreadable = crs_of(self.header)
        if unreadable:
            self.notes.append(f"The CRS record of {path} cannot be understood. Set CRS to assign one.")

    def _count_records(self) -> int:
        header = self.header
        present, left_over = divmod(header.points_end - header.points_start, header.record_length)
        if present < header.stated_count:
            raise damaged(self.path, f"it holds {present:,} of the {header.stated_count:,} points that it claims")
        # Whole records beyond the stated count are points that the writer did not count, unless they are padding.
        if present > header.stated_count and not left_over and self._read(present - 1, 1).any():
            return present
        return header.stated_count

    def _read(self, first: int, count: int) -> np.ndarray:
        records = np.empty((count, self.header.record_length), np.uint8)
        with open(self.path, "rb") as stream:
            stream.seek(self.header.points_start + first * self.header.record_length)
            if stream.readinto(records.data) != records.size:
                raise damaged(self.path, "it became shorter while it was being read")
        return records

    def within(self, box: Box) -> LasSource | None:
        stated = Box(*self.header.stated_bounds).grown(abs(self.header.scale[0]))
        if not stated.meets(box):
            return None if self._bounds_look_true(stated) else self
        nodes = node_bounds(self.header)
        if not (nodes and self._laz and self._laz.table):
            return self
        part, laz = copy.copy(self), copy.copy(self._laz)
        laz.table = [chunk for chunk in self._laz.table if nodes.get(chunk.start, box).meets(box)]
        part._laz, part.count = laz, sum(chunk.points for chunk in laz.table)
        return part

    def _bounds_look_true(self, stated: Box) -> bool:
        """Headers go stale, so try points from all through the file. LAZ stores each chunk's first as it is."""
        header = self.header
        if self._laz:
            places = [chunk.start for chunk in self._laz.table] if self._laz.table else [header.points_start]
        else:
            places = (
                header.points_start + np.linspace(0, self.count - 1, 64).astype(int) * header.record_length
            ).tolist()
        with open(self.path, "rb") as stream:
            for place in places if self.count else ():
                stream.seek(place)
                x, y = np.frombuffer(stream.read(8), "<i4") * header.scale[:2] + header.offset[:2]
                if not stated.meets(Box(x, y, x, y)):
                    return False
        return True

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], LasChunk]]:
        for load in self._record_loaders(attributes):
            yield partial(self._chunk, load)

    def in_small_chunks(self, attributes: Collection[str], size: int) -> Iterator[LasChunk]:
        """For a look at the start of the file that does not pay for a whole chunk."""
        if self._laz:
            pieces = self._laz.in_turn(self._layers(attributes), size)
        else:
            pieces = (self._read(first, min(size, self.count - first)) for first in range(0, self.count, size))
        return (LasChunk(self.header, self.fields, records) for records in pieces)

    def _layers(self, attributes: Collection[str] | None) -> set[str] | None:
        return None if attributes is None else {self.fields[name].layer for name in attributes if name in self.fields}

    def _chunk(self, load: Callable[[], np.ndarray]) -> LasChunk:
        return LasChunk(self.header, self.fields, load())

    def _record_loaders(self, attributes: Collection[str] | None) -> Iterator[Callable[[], np.ndarray]]:
        laz = self._laz
        if laz is None:
            for first in range(0, self.count, CHUNK_POINTS):
                yield partial(self._read, first, min(CHUNK_POINTS, self.count - first))
            return
        layers = self._layers(attributes)
        if laz.table is None or any(chunk.points > _LARGEST_WHOLE_CHUNK for chunk in laz.table):
            for records in laz.in_turn(layers, CHUNK_POINTS):
                yield records.view
        else:
            for batch in _batches(laz.table):
                yield partial(laz.decompress, batch, layers)


def _batches(chunks: list[LazChunk]) -> Iterator[list[LazChunk]]:
    """Runs of chunks for lazrs's threads to share: sixteen of the usual size."""
    batch: list[LazChunk] = []
    points = 0
    for chunk in chunks:
        batch.append(chunk)
        points += chunk.points
        if points >= 2 * CHUNK_POINTS:
            yield batch
            batch, points = [], 0
    if points:
        yield batch
