"""LAZ decompression with lazrs: many chunks at once, and only the layers that are needed.

This is the hot path of every job, and laspy's reader is not used for it: that cannot hand chunks to several
of our threads, leave out the chunks beyond an extent, or take the count from the chunks when the header's is wrong.
"""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Collection, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

import lazrs
import numpy as np

from ...runtime.errors import DemsmithError
from ..remote import opened
from . import prefetch
from .chunk_count import points_beyond
from .header import LASZIP_RECORD, LasHeader, damaged

_POINTWISE, _LAYERED = 1, 3
_VARIABLE_CHUNKS, _ONE_CHUNK = 0xFFFFFFFF, 0xFFFFFFFE
# Even identical points cost some thousandths of a bit each.
_MOST_POINTS_PER_BYTE = 4000
# A chunk with more points than this is streamed, not decompressed whole.
LARGEST_WHOLE_CHUNK = 4_000_000
# In the compression record, each part of a point (an item) has a type, a size and a version.
_ITEMS_AT, _ITEM = 34, struct.Struct("<3H")
_LAYERED_ITEMS = range(10, 15)
# The layers of the items that follow a point's first.
_LATER_LAYERS = frozenset({"RGB", "NIR", "WAVEPACKET", "ALL_EXTRA_BYTES"})
_CHANNEL_AT, _CHANNEL_BITS = 15, 0b0011_0000


class LazChunk(NamedTuple):
    start: int
    length: int
    points: int


def _unsupported(path: str, finding: str) -> DemsmithError:
    return DemsmithError(f"{path} {finding}. Decompress it to LAS with LASzip, or with the program that wrote it.")


def _as_version_3(description: bytes) -> bytes:
    """lazrs lacks the items of version 4, which LASzip writes for LAS 1.5.

    They are coded as in version 3, but for the `_LATER_LAYERS` of a chunk in which the scanner channel changes.
    """
    changed = bytearray(description)
    for place in range(_ITEMS_AT, len(description) - _ITEM.size + 1, _ITEM.size):
        kind, size, version = _ITEM.unpack_from(description, place)
        if kind in _LAYERED_ITEMS and version == 4:
            _ITEM.pack_into(changed, place, kind, size, 3)
    return bytes(changed)


@contextlib.contextmanager
def _decoding(path: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A Rust panic arrives as a BaseException of a class that cannot be imported.
        if isinstance(error, lazrs.LazrsError) and "not supported" in str(error):
            raise _unsupported(path, f"is compressed in a way that DEMsmith's LAZ library lacks ({error})") from None
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise damaged(path, f"its compressed points cannot be decoded ({error})") from None
        raise


class LazPoints:
    """The compressed points of one file. `table` lists its chunks, or is None if they must be read in turn."""

    def __init__(self, header: LasHeader) -> None:
        self._header, self._is_counted = header, False
        descriptions = header.data_of(*LASZIP_RECORD)
        if not descriptions or len(descriptions[0]) < 34:
            raise damaged(header.path, "its points are compressed, but the record that says how is missing")
        self._description = _as_version_3(descriptions[0])
        has_later_items = len(self._description) >= _ITEMS_AT + 2 * _ITEM.size
        self._needs_one_channel = has_later_items and self._description != descriptions[0]
        self._layout, self._chunk_points = struct.unpack_from("<H10xI", self._description)
        with _decoding(header.path), opened(header.path) as stream:
            if lazrs.LazVlr(self._description).item_size() != header.record_length:
                raise damaged(header.path, "its header and its compression record disagree on the size of a point")
            if self._layout == _POINTWISE:
                # The earliest layout is one stream, with a chunk size of 0 that lazrs takes for "variable".
                self._set_chunk_points(_ONE_CHUNK)
            elif self._chunk_points == 0 and not self._has_variable_chunks(stream):
                self._set_chunk_points(min(max(header.stated_count, 1), _ONE_CHUNK))
            self.table = self._read_table(stream)
        self.count = header.stated_count if self.table is None else sum(chunk.points for chunk in self.table)
        if self.count > (header.points_end - header.points_start) * _MOST_POINTS_PER_BYTE:
            raise damaged(header.path, f"it is far too short for the {self.count:,} points that it claims")

    def _set_chunk_points(self, count: int) -> None:
        self._chunk_points = count
        self._description = self._description[:12] + struct.pack("<I", count) + self._description[16:]

    def _has_variable_chunks(self, stream: BinaryIO) -> bool:
        """Writers mean by a chunk size of 0 either that, or that all the points are one chunk."""
        self._set_chunk_points(_VARIABLE_CHUNKS)
        try:
            with _decoding(self._header.path):
                return sum(chunk.points for chunk in self._read_table(stream) or ()) == self._header.stated_count
        except DemsmithError:
            return False

    def _read_table(self, stream: BinaryIO) -> list[LazChunk] | None:
        header = self._header
        first = header.points_start + 8
        if self._layout == _POINTWISE:
            return None
        if header.points_end < first and header.stated_count == 0:
            return []
        stream.seek(header.points_start)
        place = int.from_bytes(stream.read(8), "little", signed=True)
        if place == -1:  # written to a pipe: the table's place is in the last eight bytes
            stream.seek(-8, 2)
            place = int.from_bytes(stream.read(8), "little", signed=True)
        if not first <= place <= header.points_end - 8:
            raise damaged(header.path, "it ends before its table of compressed chunks")
        stream.seek(place + 4)
        if int.from_bytes(stream.read(4), "little") > place - first + 1:
            raise damaged(header.path, "its table of compressed chunks is not valid")
        stream.seek(place)
        table = []
        for points, length in lazrs.read_chunk_table_only(stream, lazrs.LazVlr(self._description)):
            if first + length > place:
                raise damaged(header.path, "its table of compressed chunks is not valid")
            if length > header.record_length:
                table.append(
                    LazChunk(
                        first,
                        length,
                        points if self._chunk_points == _VARIABLE_CHUNKS else self._chunk_points,
                    )
                )
            first += length
        if table and self._chunk_points != _VARIABLE_CHUNKS:
            table[-1] = table[-1]._replace(points=self._points_in_last(table, stream))
        if not table and header.stated_count:
            raise damaged(header.path, f"it holds none of the {header.stated_count:,} points that it claims")
        return table

    def _points_in_last(self, table: list[LazChunk], stream: BinaryIO) -> int:
        last = table[-1]
        points = self._header.stated_count - (len(table) - 1) * self._chunk_points
        if self._layout == _LAYERED:  # such a chunk states its own count, after its first point
            stream.seek(last.start + self._header.record_length)
            points = int.from_bytes(stream.read(4), "little")
        elif points <= 0:
            points = self._points_beyond(last._replace(points=0), stream)
        if not 0 < points <= self._chunk_points:
            raise DemsmithError(
                f"{self._header.path} claims {self._header.stated_count:,} points, which does not fit its "
                f"{len(table):,} compressed chunks of {self._chunk_points:,}. Repair the header's point count, "
                "or export the file again."
            )
        return points

    def _points_beyond(self, chunk: LazChunk, stream: BinaryIO) -> int:
        stream.seek(chunk.start)
        most = min(self._chunk_points, chunk.length * _MOST_POINTS_PER_BYTE, LARGEST_WHOLE_CHUNK)
        return points_beyond(chunk.points, most, stream.read(chunk.length), self._description)

    def find_uncounted(self) -> None:
        """Add any points that the last chunk holds beyond the header's count.

        This decodes the chunk, so it is left until the file's points are wanted.
        """
        if self._is_counted or not self.table or self._layout == _LAYERED or self._chunk_points == _VARIABLE_CHUNKS:
            return
        with _decoding(self._header.path), opened(self._header.path) as stream:
            more = self._points_beyond(self.table[-1], stream)
        self.table = [*self.table[:-1], self.table[-1]._replace(points=self.table[-1].points + more)]
        self.count, self._is_counted = self.count + more, True

    def _may_be_miscoded(self, layers: Collection[str] | None) -> bool:
        return self._needs_one_channel and (layers is None or not _LATER_LAYERS.isdisjoint(layers))

    def _require_one_channel(self, runs: Iterable[np.ndarray]) -> None:
        channels: set[int] = set()
        for records in runs:
            channels.update(np.unique(records[:, _CHANNEL_AT] & _CHANNEL_BITS).tolist())
        if len(channels) > 1:
            raise _unsupported(
                self._header.path,
                "is compressed with LAZ items of version 4 and has several scanner channels. DEMsmith can grid such "
                "a file, but cannot read or copy its colours, waveforms and extra bytes",
            )

    def decompress(self, chunks: list[LazChunk], layers: Collection[str] | None) -> np.ndarray:
        """The records of these chunks, as an (n, record length) array. lazrs spreads them over its threads."""
        if self._may_be_miscoded(layers):
            ends = np.cumsum([chunk.points for chunk in chunks])
            for records in np.split(self.decompress(chunks, ["FLAGS"]), ends[:-1]):
                self._require_one_channel([records])
        records = np.empty((sum(chunk.points for chunk in chunks), self._header.record_length), np.uint8)
        rest = records
        while chunks and prefetch.fill(self._header.path, chunks[0].start, rest[: chunks[0].points].data):
            rest, chunks = rest[chunks[0].points :], chunks[1:]
        if not chunks:
            return records
        with opened(self._header.path) as stream:
            parts = []
            for chunk in chunks:
                stream.seek(chunk.start)
                parts.append(stream.read(chunk.length))
        with _decoding(self._header.path):
            lazrs.decompress_points_with_chunk_table(
                b"".join(parts),
                self._description,
                rest.reshape(-1),
                [(chunk.points, chunk.length) for chunk in chunks],
                _selection(layers),
            )
        return records

    def in_turn(self, layers: Collection[str] | None, at_a_time: int) -> Iterator[np.ndarray]:
        """The records of a file that cannot be split, from first to last."""
        if self._may_be_miscoded(layers):
            self._require_one_channel(self.in_turn(["FLAGS"], at_a_time))
        with _decoding(self._header.path), opened(self._header.path) as stream:
            stream.seek(self._header.points_start)
            decompressor = lazrs.LasZipDecompressor(stream, self._description, _selection(layers))
            for done in range(0, self.count, at_a_time):
                records = np.empty((min(at_a_time, self.count - done), self._header.record_length), np.uint8)
                decompressor.decompress_many(records.reshape(-1))
                yield records


def _selection(layers: Collection[str] | None) -> Any:
    """Point formats 6 to 10 store their attributes in layers that can be skipped; the others ignore this."""
    bits = 0
    for layer in ("ALL",) if layers is None else ("Z", *layers):
        bits |= getattr(lazrs, f"SELECTIVE_DECOMPRESS_{layer}")
    return lazrs.DecompressionSelection(bits)
