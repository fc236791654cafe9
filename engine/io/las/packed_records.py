"""Point records made ready for a LAS or LAZ file away from its writer, such as on a cluster."""

from __future__ import annotations

import io
from typing import BinaryIO, NamedTuple

import laspy
import lazrs
import numpy as np

_TABLE_PLACE_BYTES = 8


class Summary(NamedTuple):
    """What a header says of some records. `lowest` and `highest` are x, y and z as stored, and the time."""

    points: int
    by_return: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    def of(cls, records: np.ndarray, point_format: laspy.PointFormat) -> Summary:
        packed = records.reshape(-1).view(point_format.dtype())
        lowest, highest = np.full(4, np.inf), np.full(4, -np.inf)
        for place, name in enumerate(("X", "Y", "Z", "gps_time")):
            if len(packed) and name in packed.dtype.names:
                lowest[place], highest[place] = np.fmin.reduce(packed[name]), np.fmax.reduce(packed[name])
        returns = np.asarray(laspy.PackedPointRecord(packed, point_format).return_number)
        return cls(len(packed), np.bincount(returns, minlength=16)[1:], lowest, highest)

    def joined(self, other: Summary) -> Summary:
        lowest, highest = np.fmin(self.lowest, other.lowest), np.fmax(self.highest, other.highest)
        return Summary(self.points + other.points, self.by_return + other.by_return, lowest, highest)


class Compressed(NamedTuple):
    """LAZ chunks, one after another, and the bytes that each takes."""

    data: np.ndarray
    lengths: list[int]


class PackedRecords(NamedTuple):
    """Records in their order: some as they are, then any whole LAZ chunks, then the rest as they are."""

    summary: Summary
    head: np.ndarray
    middle: Compressed | None
    tail: np.ndarray


class Packer(NamedTuple):
    """`description` is the LAZ record of the file, or empty for LAS."""

    point_format: laspy.PointFormat
    description: bytes

    @property
    def chunk_points(self) -> int:
        return int(lazrs.LazVlr(self.description).chunk_size())

    def packed_records(self, records: np.ndarray, first: int | None = None) -> PackedRecords:
        """If it is known how many records come before these, the chunks that lie within them are compressed."""
        records = np.ascontiguousarray(records)
        summary = Summary.of(records, self.point_format)
        if first is None or not self.description:
            return PackedRecords(summary, records, None, records[:0])
        start = min(-first % self.chunk_points, len(records))
        end = len(records) - (len(records) - start) % self.chunk_points
        middle = self.compressed(records[start:end]) if end > start else None
        return PackedRecords(summary, records[:start], middle, records[end:])

    def compressed(self, records: np.ndarray) -> Compressed:
        vlr = lazrs.LazVlr(self.description)
        whole = lazrs.compress_points(vlr, records.reshape(-1), True)
        lengths = [length for _, length in lazrs.read_chunk_table(io.BytesIO(whole), vlr)]
        return Compressed(np.frombuffer(whole, np.uint8, sum(lengths), _TABLE_PLACE_BYTES), lengths)


class LazStream:
    """Writes the points of a LAZ file from where the stream stands. lazrs's own writer takes no finished chunks."""

    # Records wait until they fill this many chunks, for lazrs's threads to share.
    _CHUNKS_AT_A_TIME = 16

    def __init__(self, stream: BinaryIO, packer: Packer) -> None:
        self._stream, self._packer, self._start = stream, packer, stream.tell()
        self._waiting: list[np.ndarray] = []
        self._lengths: list[int] = []
        stream.write(bytes(_TABLE_PLACE_BYTES))

    def write(self, packed_records: PackedRecords) -> None:
        self._waiting.append(packed_records.head)
        if packed_records.middle:
            self._flush(self._packer.chunk_points)
            if len(self._waiting[0]):
                raise AssertionError("the records were packed for another place")
            self._append(packed_records.middle)
        self._waiting.append(packed_records.tail)
        if sum(map(len, self._waiting)) >= self._CHUNKS_AT_A_TIME * self._packer.chunk_points:
            self._flush(self._packer.chunk_points)

    def finish(self) -> None:
        if self._waiting:
            self._flush(1)
        stream, table_place = self._stream, self._stream.tell()
        table = [(self._packer.chunk_points, length) for length in self._lengths]
        lazrs.write_chunk_table(stream, table, lazrs.LazVlr(self._packer.description))
        stream.seek(self._start)
        stream.write(table_place.to_bytes(_TABLE_PLACE_BYTES, "little"))

    def _flush(self, multiple: int) -> None:
        records = np.concatenate(self._waiting)
        end = len(records) // multiple * multiple
        self._waiting = [records[end:].copy()]
        if end:
            self._append(self._packer.compressed(records[:end]))

    def _append(self, chunks: Compressed) -> None:
        self._stream.write(chunks.data.data)
        self._lengths += chunks.lengths
