"""The storage of an E57 file (ASTM E2807): pages with checksums, and packets with a stream of bits for each field."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from functools import cache
from typing import BinaryIO, NamedTuple

import numpy as np

from ..source import CHUNK_POINTS
from .source import ScanSource

_PAGE, _PAYLOAD, _PAGES_AT_A_TIME = 1024, 1020, 4096
_CASTAGNOLI = 0x82F63B78
_SECTION, _PACKET = struct.Struct("<B7xQQQ"), struct.Struct("<BxH")
_POINT_SECTION, _DATA_PACKET, _KINDS_OF_PACKET = 1, 1, 3


@cache
def _checksum_table() -> np.ndarray:
    table = np.arange(256, dtype=np.uint32)
    for _ in range(8):
        table = np.where(table & 1, (table >> 1) ^ np.uint32(_CASTAGNOLI), table >> 1)
    return table


def _checksums(pages: np.ndarray) -> np.ndarray:
    """CRC-32C, of all the pages side by side."""
    table, sums = _checksum_table(), np.full(len(pages), 0xFFFFFFFF, np.uint32)
    for column in np.ascontiguousarray(pages[:, :_PAYLOAD].T):
        sums = table.take(sums.astype(np.uint8) ^ column) ^ (sums >> 8)
    return np.asarray(~sums)


class PagedReader:
    """Reads on from a place in the file, without the checksum that ends each page."""

    def __init__(self, source: ScanSource, stream: BinaryIO, place: int, expected: int) -> None:
        """About `expected` bytes will be read."""
        self._source, self._stream = source, stream
        self._page, self._pages_at_a_time = place // _PAGE, min(expected // _PAYLOAD + 2, _PAGES_AT_A_TIME)
        self._held = bytearray()
        if place > stream.seek(0, 2):
            raise source.damaged("it ends before its data")
        self.read(place % _PAGE)

    def read(self, count: int) -> bytes:
        while len(self._held) < count:
            self._stream.seek(self._page * _PAGE)
            data = self._stream.read(self._pages_at_a_time * _PAGE)
            pages = np.frombuffer(data, np.uint8, len(data) // _PAGE * _PAGE).reshape(-1, _PAGE)
            if not len(pages):
                raise self._source.damaged("it ends within its data")
            if (_checksums(pages) != pages[:, _PAYLOAD:].copy().view(">u4")[:, 0]).any():
                raise self._source.damaged("a checksum is wrong")
            self._held += pages[:, :_PAYLOAD].tobytes()
            self._page += len(pages)
        data = bytes(self._held[:count])
        del self._held[:count]
        return data


class PackedField(NamedTuple):
    """A field of a point's record, in the stream with this number. A whole number is stored less its `minimum`."""

    stream: int
    bits: int
    is_float: bool = False
    minimum: int = 0
    scale: float = 1.0
    offset: float = 0.0

    def values(self, data: bytes, count: int) -> np.ndarray:
        if self.is_float:
            return np.frombuffer(data, f"<f{self.bits // 8}", count).astype(float)
        starts = np.arange(count, dtype=np.uint64) * np.uint64(self.bits)
        places, shifts = (starts >> np.uint64(3)).astype(np.intp), starts & np.uint64(7)
        words: np.ndarray = np.ndarray(len(data) + 9, "<u8", data + bytes(16), 0, (1,))
        stored = words[places] >> shifts
        if self.bits > 57:  # then a number may reach into a ninth byte
            stored |= words[places + 8] << np.uint64(1) << (np.uint64(63) - shifts)
        stored &= np.uint64((1 << self.bits) - 1)
        whole = (stored + np.uint64(self.minimum % (1 << 64))).view(np.int64)
        return np.asarray(whole * self.scale + self.offset)


def packed_runs(
    source: ScanSource, place: int, records: int, fields: Mapping[str, PackedField]
) -> Iterator[tuple[int, dict[str, bytes]]]:
    """Runs of the records in the section at this place, as their count and the bytes of each field."""
    with open(source.path, "rb") as stream:
        kind, length, start, _index = _SECTION.unpack(PagedReader(source, stream, place, 0).read(_SECTION.size))
        if kind != _POINT_SECTION:
            raise source.damaged("the points of a scan are not where it says")
        reader = PagedReader(source, stream, start, length)
        held = {name: bytearray() for name in fields}
        for first in range(0, records, CHUNK_POINTS):  # a multiple of 8, so that each run starts on a whole byte
            count = min(CHUNK_POINTS, records - first)
            sizes = {name: (count * field.bits + 7) // 8 for name, field in fields.items()}
            while any(len(held[name]) < size for name, size in sizes.items()):
                streams = _next_streams(source, reader)
                for name, field in fields.items():
                    held[name] += streams[field.stream] if field.stream < len(streams) else b""
            yield count, {name: bytes(held[name][:size]) for name, size in sizes.items()}
            for name, size in sizes.items():
                del held[name][:size]


def _next_streams(source: ScanSource, reader: PagedReader) -> list[bytes]:
    """None from a packet that is an index or empty."""
    kind, last_byte = _PACKET.unpack(reader.read(_PACKET.size))
    if kind >= _KINDS_OF_PACKET or (last_byte + 1) % 4:
        raise source.damaged("a scan has fewer points than it claims")
    body = reader.read(last_byte + 1 - _PACKET.size)
    if kind != _DATA_PACKET:
        return []
    count = int.from_bytes(body[:2], "little")
    lengths = (int.from_bytes(body[2 + 2 * number : 4 + 2 * number], "little") for number in range(count))
    ends = np.cumsum([2 + 2 * count, *lengths]).tolist()
    if ends[-1] > len(body):
        raise source.damaged("a packet of points is not valid")
    return [body[start:end] for start, end in zip(ends, ends[1:])]
