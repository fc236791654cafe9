"""The header and variable-length records of LAS, LAZ and COPC files.

Read here and not by laspy, which refuses files that other programs open: an overstated number of records,
a record that runs into the points, a point format newer than the version, or a name that is not ASCII.
"""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import laspy

from ...runtime.errors import DemsmithError
from ..remote import opened, size_of

# Bytes in a record of each point format, without extra bytes.
STANDARD_LENGTHS = tuple(laspy.PointFormat(number).size for number in range(11))
LASZIP_RECORD = ("laszip encoded", 22204)
VLR_HEADER = struct.Struct("<2x16sHH32s")
EVLR_HEADER = struct.Struct("<2x16sHQ32s")
_SHORTEST_HEADER, _HEADER_1_3, _HEADER_1_4 = 227, 235, 375
TIME_OFFSET_AT, _TIME_OFFSET_FLAG = 391, 64
# Longer extended records, such as waveforms, are left on disk.
_LONGEST_LOADED = 64 << 20


class Record(NamedTuple):
    """A variable-length record. `start` and `end` are its place in the file, with its own header."""

    key: tuple[str, int]
    data: bytes
    extended: bool
    start: int
    end: int


@dataclass(frozen=True)
class LasHeader:
    """What a file says of itself. `points_end` is where whatever follows the points begins."""

    path: str
    raw: bytes
    minor_version: int
    prefers_wkt: bool
    point_format: int
    compressed: bool
    record_length: int
    stated_count: int
    points_start: int
    points_end: int
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    stated_bounds: tuple[float, float, float, float]
    stated_heights: tuple[float, ...]
    records: tuple[Record, ...]

    @property
    def has_times(self) -> bool:
        return self.point_format not in (0, 2)

    def data_of(self, user: str, number: int) -> list[bytes]:
        return [record.data for record in self.records if record.key == (user, number)]


def time_origin(raw: bytes) -> float | None:
    """The standard GPS time from which a header's points count theirs. None if they count from the start of a week."""
    if raw[25] >= 5 and raw[6] & _TIME_OFFSET_FLAG and len(raw) >= TIME_OFFSET_AT + 2:
        return 1e6 * int.from_bytes(raw[TIME_OFFSET_AT : TIME_OFFSET_AT + 2], "little")
    return 1e9 if raw[6] & 1 else None


def damaged(path: str, cause: str) -> DemsmithError:
    return DemsmithError(f"{path} is truncated or damaged: {cause}. Copy or download the file again.")


def read_header(path: str) -> LasHeader:
    size = size_of(path)
    with opened(path) as stream:
        raw = stream.read(_HEADER_1_4)
        if raw[:4] != b"LASF":
            raise DemsmithError(
                f"{path} is not a LAS or LAZ file: it does not begin with 'LASF'. "
                "Check the path, and unpack the file if it is an archive."
            )
        if len(raw) < _SHORTEST_HEADER:
            raise damaged(path, f"it ends after {size} bytes, within its header")
        encoding, major, minor = struct.unpack_from("<H16xBB", raw, 6)
        header_size, points_start, record_count, format_byte, length, count = struct.unpack_from("<HIIBHI", raw, 94)
        numbers = struct.unpack_from("<12d", raw, 131)
        point_format = format_byte & 0x3F
        if major != 1 or minor > 5 or point_format >= len(STANDARD_LENGTHS):
            raise DemsmithError(
                f"{path} is LAS {major}.{minor} with point format {point_format}, which DEMsmith does not know. "
                "Convert it to LAS 1.0 to 1.4, with a point format from 0 to 10."
            )
        if not _SHORTEST_HEADER <= header_size <= points_start <= size:
            raise damaged(path, f"its points should start at byte {points_start:,}, and it has {size:,} bytes")
        if length < STANDARD_LENGTHS[point_format]:
            raise damaged(path, f"records of {length} bytes are too short for point format {point_format}")
        if not all(map(math.isfinite, numbers[:6])) or 0 in numbers[:3] or max(map(abs, numbers[:6])) > 1e12:
            raise damaged(path, "its coordinate scales or offsets are not usable numbers")

        records = _read_records(stream, header_size, points_start, record_count, extended=False)
        following = [size]
        if minor >= 3 and header_size >= _HEADER_1_3:
            following.append(struct.unpack_from("<Q", raw, 227)[0])
        if minor >= 4 and header_size >= _HEADER_1_4:
            extended_start, extended_count, long_count = struct.unpack_from("<QIQ", raw, 235)
            count = long_count or count
            if extended_count and extended_start >= points_start:
                following.append(extended_start)
                extended = _read_records(stream, extended_start, size, extended_count, extended=True)
                if len(extended) < extended_count and extended_start + EVLR_HEADER.size * extended_count > size:
                    raise damaged(path, "it ends before the records that follow its points")
                records += extended
        stream.seek(0)
        raw = stream.read(header_size)
    east, west, north, south = numbers[6:10]
    return LasHeader(
        path=path,
        raw=raw,
        minor_version=minor,
        prefers_wkt=minor >= 4 and bool(encoding & 16),
        point_format=point_format,
        compressed=bool(format_byte & 0xC0),
        record_length=length,
        stated_count=count,
        points_start=points_start,
        points_end=min(place for place in following if place >= points_start),
        scale=numbers[:3],
        offset=numbers[3:6],
        stated_bounds=(west, south, east, north),
        stated_heights=numbers[10:],
        records=tuple(records),
    )


def _read_records(stream: BinaryIO, place: int, end: int, count: int, *, extended: bool) -> list[Record]:
    """As many of `count` records as there is room for: some writers overstate the count."""
    layout = EVLR_HEADER if extended else VLR_HEADER
    records: list[Record] = []
    while len(records) < count and place + layout.size <= end:
        stream.seek(place)
        user, number, length, _description = layout.unpack(stream.read(layout.size))
        stop = place + layout.size + length
        if stop > end:
            if extended:
                raise damaged(stream.name, "it ends within a record that follows its points")
            break
        data = stream.read(length) if length <= _LONGEST_LOADED else b""
        key = (user.split(b"\0")[0].decode("latin-1").strip(), number)
        records.append(Record(key, data, extended, place, stop))
        place = stop
    return records
