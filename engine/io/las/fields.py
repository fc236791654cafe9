"""Where each attribute lies in a LAS point record, by laspy's point formats and extra bytes descriptors.

Attributes are read through these views rather than laspy's records, which refuse a file whose descriptors
overrun the record, repeat a name or are spread over several records.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import laspy
import numpy as np
from laspy.vlrs.known import ExtraBytesStruct

from .header import STANDARD_LENGTHS, LasHeader

EXTRA_BYTES_RECORD = ("LASF_Spec", 4)
EXTRA_BYTES_LAYER = "ALL_EXTRA_BYTES"
_LAST_EXTRA_TYPE = 30
_DEGREES_A_STEP = 0.006  # of the scan angle, from point format 6 on
# The LAZ layer of each attribute that does not have one of its own name. Bit fields not listed are in FLAGS.
_LAYERS = {
    **dict.fromkeys(("return_number", "number_of_returns"), "XY_RETURNS_CHANNEL"),
    **dict.fromkeys(("x", "y"), "Z"),
    **dict.fromkeys(("red", "green", "blue"), "RGB"),
    "classification": "CLASSIFICATION",
}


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


@functools.cache
def _unscaled_fields(point_format: int) -> dict[str, Field]:
    fields, bit = {}, 0
    for dimension in laspy.PointFormat(point_format).dimensions:
        if dimension.name == "wavepacket_index":
            break  # the rest points to waveforms, and is no attribute
        name = dimension.name.lower().removesuffix("_rank")
        if dimension.kind == laspy.DimensionKind.BitField:
            fields[name] = Field(bit // 8, "u1", _LAYERS.get(name, "FLAGS"), bit % 8, dimension.num_bits)
        else:
            scale = _DEGREES_A_STEP if dimension.name == "scan_angle" else 1.0
            fields[name] = Field(bit // 8, dimension.dtype.str, _LAYERS.get(name, name.upper()), scale=scale)
        bit += dimension.num_bits
    return fields


def standard_fields(point_format: int, scale: Sequence[float], offset: Sequence[float]) -> dict[str, Field]:
    fields = dict(_unscaled_fields(point_format))
    for axis, name in enumerate("xyz"):
        fields[name] = fields[name]._replace(scale=scale[axis], offset=offset[axis])
    return fields


def fields_of(header: LasHeader) -> dict[str, Field]:
    """Every attribute of the file's points by name, extra bytes included."""
    fields = standard_fields(header.point_format, header.scale, header.offset)
    for name, field in extra_fields(header)[0].items():
        fields.setdefault(name, field)
    return fields


def extra_fields(header: LasHeader) -> tuple[dict[str, Field], list[ExtraBytesStruct], int]:
    """The extra dimensions, the descriptors that fit in the record, and the byte at which they end.

    Some writers give each dimension a record of its own, so the descriptors of all records count.
    """
    size = ExtraBytesStruct.size()
    descriptors = [
        ExtraBytesStruct.from_buffer_copy(data, place)
        for data in header.data_of(*EXTRA_BYTES_RECORD)
        for place in range(0, len(data) - size + 1, size)
    ]
    fields: dict[str, Field] = {}
    start = STANDARD_LENGTHS[header.point_format]
    for used, descriptor in enumerate(descriptors):
        if descriptor.data_type > _LAST_EXTRA_TYPE or start + descriptor.dtype().itemsize > header.record_length:
            return fields, descriptors[:used], start
        if descriptor.data_type:  # type 0 is bytes without a meaning
            fields.update(_described_fields(descriptor, start))
        start += descriptor.dtype().itemsize
    return fields, descriptors, start


def _described_fields(descriptor: ExtraBytesStruct, start: int) -> dict[str, Field]:
    """One field, or one for each part of an array."""
    name = descriptor.name.decode("utf-8", "replace").strip()
    dtype, parts = descriptor.dtype().base, descriptor.num_elements()
    with np.errstate(over="ignore"):
        no_data = [0] * parts if descriptor.no_data is None else descriptor.no_data.tolist()
    scales, offsets = descriptor.scale or [1.0] * parts, descriptor.offset or [0.0] * parts
    return {
        name if parts == 1 else f"{name}_{part}": Field(
            start + part * dtype.itemsize,
            dtype.str,
            EXTRA_BYTES_LAYER,
            scale=scales[part],
            offset=offsets[part],
            # Writers set the flag and leave the value at zero; a real zero is far likelier than a gap.
            no_data=no_data[part] or None,
        )
        for part in range(parts)
    }


def new_descriptor(name: str, dtype: str, description: str) -> ExtraBytesStruct:
    # From blank bytes, as laspy's constructor would promise a minimum and a maximum that are not known yet.
    descriptor = ExtraBytesStruct.from_buffer_copy(bytes(ExtraBytesStruct.size()))
    descriptor.data_type = laspy.extradims.get_id_for_extra_dim_type(np.dtype(dtype))
    descriptor.name, descriptor.description = name.encode(), description.encode()
    return descriptor
