"""Where each attribute lies in a LAS point record."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .las_header import STANDARD_LENGTHS, LasHeader

EXTRA_BYTES_RECORD = ("LASF_Spec", 4)
EXTRA_BYTES_DESCRIPTOR = struct.Struct("<2xBB32s4x24s48x3d3d32s")
EXTRA_TYPES = ("u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")


class Field(NamedTuple):
    """One attribute: `bits` from `shift` up if it shares a byte, and the LAZ `layer` that holds it."""

    start: int
    dtype: str
    layer: str
    shift: int = 0
    bits: int = 0
    scale: float = 1.0
    offset: float = 0.0
    no_data: float | None = None

    def stored(self, records: np.ndarray) -> np.ndarray:
        """A view of this field's bytes in an (n, record length) array."""
        return np.ndarray(len(records), self.dtype, records, self.start if len(records) else 0, records.strides[:1])

    def read(self, records: np.ndarray) -> np.ndarray:
        stored = values = self.stored(records)
        if self.bits:
            values = (values.copy() >> self.shift) & ((1 << self.bits) - 1)
        if self.scale != 1 or self.offset != 0:
            values = values.astype(np.float64) * self.scale + self.offset
        if self.no_data is not None:
            values = np.where(stored == self.no_data, np.nan, values)
        return values

    def write(self, records: np.ndarray, values: np.ndarray) -> None:
        """Values beyond the field's range are clipped to it."""
        stored = self.stored(records)
        if self.scale != 1 or self.offset != 0:
            values = (values - self.offset) / self.scale
        if stored.dtype.kind != "f":
            limits = np.iinfo(stored.dtype)
            values = np.clip(
                np.rint(np.nan_to_num(values * 1.0)), limits.min, (1 << self.bits) - 1 if self.bits else limits.max
            )
        if self.bits:
            values = stored & (0xFF ^ ((1 << self.bits) - 1) << self.shift) | values.astype(np.uint8) << self.shift
        stored[:] = values


_ALWAYS = "XY_RETURNS_CHANNEL"
_FORMATS_0_TO_5 = {
    "return_number": Field(14, "u1", _ALWAYS, 0, 3),
    "number_of_returns": Field(14, "u1", _ALWAYS, 3, 3),
    "scan_direction_flag": Field(14, "u1", "FLAGS", 6, 1),
    "edge_of_flight_line": Field(14, "u1", "FLAGS", 7, 1),
    "classification": Field(15, "u1", "CLASSIFICATION", 0, 5),
    "synthetic": Field(15, "u1", "FLAGS", 5, 1),
    "key_point": Field(15, "u1", "FLAGS", 6, 1),
    "withheld": Field(15, "u1", "FLAGS", 7, 1),
    "scan_angle": Field(16, "i1", "SCAN_ANGLE"),
    "user_data": Field(17, "u1", "USER_DATA"),
    "point_source_id": Field(18, "<u2", "POINT_SOURCE_ID"),
}
_FORMATS_6_TO_10 = {
    "return_number": Field(14, "u1", _ALWAYS, 0, 4),
    "number_of_returns": Field(14, "u1", _ALWAYS, 4, 4),
    "synthetic": Field(15, "u1", "FLAGS", 0, 1),
    "key_point": Field(15, "u1", "FLAGS", 1, 1),
    "withheld": Field(15, "u1", "FLAGS", 2, 1),
    "overlap": Field(15, "u1", "FLAGS", 3, 1),
    "scanner_channel": Field(15, "u1", "FLAGS", 4, 2),
    "scan_direction_flag": Field(15, "u1", "FLAGS", 6, 1),
    "edge_of_flight_line": Field(15, "u1", "FLAGS", 7, 1),
    "classification": Field(16, "u1", "CLASSIFICATION"),
    "user_data": Field(17, "u1", "USER_DATA"),
    "scan_angle": Field(18, "<i2", "SCAN_ANGLE", scale=0.006),
    "point_source_id": Field(20, "<u2", "POINT_SOURCE_ID"),
}
_GPS_TIME_AT = {1: 20, 3: 20, 4: 20, 5: 20, 6: 22, 7: 22, 8: 22, 9: 22, 10: 22}
_COLOUR_AT = {2: 20, 3: 28, 5: 28, 7: 30, 8: 30, 10: 30}
_NEAR_INFRARED_AT = {8: 36, 10: 36}


def standard_fields(point_format: int, scale: Sequence[float], offset: Sequence[float]) -> dict[str, Field]:
    fields = {
        name: Field(4 * axis, "<i4", "Z", scale=scale[axis], offset=offset[axis]) for axis, name in enumerate("xyz")
    }
    fields["intensity"] = Field(12, "<u2", "INTENSITY")
    fields.update(_FORMATS_0_TO_5 if point_format < 6 else _FORMATS_6_TO_10)
    if point_format in _GPS_TIME_AT:
        fields["gps_time"] = Field(_GPS_TIME_AT[point_format], "<f8", "GPS_TIME")
    if point_format in _COLOUR_AT:
        for place, name in enumerate(("red", "green", "blue")):
            fields[name] = Field(_COLOUR_AT[point_format] + 2 * place, "<u2", "RGB")
    if point_format in _NEAR_INFRARED_AT:
        fields["nir"] = Field(_NEAR_INFRARED_AT[point_format], "<u2", "NIR")
    return fields


def fields_of(header: LasHeader) -> dict[str, Field]:
    """Every attribute of the file's points by name, extra bytes included."""
    fields = standard_fields(header.point_format, header.scale, header.offset)
    for name, field in extra_fields(header)[0].items():
        fields.setdefault(name, field)
    return fields


def extra_fields(header: LasHeader) -> tuple[dict[str, Field], list[bytes], int]:
    """The extra dimensions, the descriptors that fit in the record, and the byte at which they end.

    Some writers give each dimension a record of its own, so the descriptors of all records count.
    """
    size = EXTRA_BYTES_DESCRIPTOR.size
    descriptors = [
        data[place : place + size]
        for data in header.data_of(*EXTRA_BYTES_RECORD)
        for place in range(0, len(data) - size + 1, size)
    ]
    fields: dict[str, Field] = {}
    start = STANDARD_LENGTHS[header.point_format]
    for used, descriptor in enumerate(descriptors):
        kind, options, raw_name, raw_no_data, *numbers, _description = EXTRA_BYTES_DESCRIPTOR.unpack(descriptor)
        dtype, parts = EXTRA_TYPES[(kind - 1) % 10], (kind + 9) // 10
        width = np.dtype(dtype).itemsize
        length = parts * width if kind else options
        if kind > 30 or start + length > header.record_length:
            return fields, descriptors[:used], start
        name = raw_name.split(b"\0")[0].decode("utf-8", "replace").strip()
        no_data = np.frombuffer(raw_no_data, f"<{np.dtype(dtype).kind}8")
        for part in range(parts):
            fields[name if parts == 1 else f"{name}_{part}"] = Field(
                start + part * width,
                dtype,
                "ALL_EXTRA_BYTES",
                scale=numbers[part] if options & 8 else 1.0,
                offset=numbers[3 + part] if options & 16 else 0.0,
                # Writers set the flag and leave the value at zero; a real zero is far likelier than a gap.
                no_data=no_data[part].item() if options & 1 and no_data[part] else None,
            )
        start += length
    return fields, descriptors, start
