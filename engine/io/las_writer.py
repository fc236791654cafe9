"""Writing point records to a LAS or LAZ file, with a header that is true of them."""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

import lazrs
import numpy as np

from ..errors import DemsmithError
from .las_header import LASZIP_RECORD, STANDARD_LENGTHS
from .las_layout import LasLayout, variable_record

_WAVEFORMS_AT, _EXTENDED_AT = 227, 235


@contextlib.contextmanager
def las_writer(path: str, layout: LasLayout) -> Iterator[LasWriter]:
    try:
        with open(path, "w+b") as stream:
            writer = LasWriter(stream, layout, path.lower().endswith(".laz"))
            yield writer
            writer.finish()
    except (lazrs.LazrsError, OSError) as error:
        if getattr(error, "filename", None) not in (None, path):
            raise
        raise DemsmithError(
            f"{os.path.basename(path)} cannot be written ({error}). Check that the disk has space."
        ) from error


class LasWriter:
    def __init__(self, stream: BinaryIO, layout: LasLayout, compressed: bool) -> None:
        self._stream, self._layout, self._header = stream, layout, bytearray(layout.header)
        self.count = 0
        self._by_return = np.zeros(16, np.int64)
        self._limits = np.array([[np.inf, -np.inf]] * 3)
        stream.write(self._header)
        plain = [record for record in layout.carried if not record.extended]
        for record in plain:
            self._copy(record.start, record.end)
        added = list(layout.added)
        if compressed:
            extra_bytes = layout.record_length - STANDARD_LENGTHS[layout.point_format]
            description = lazrs.LazVlr.new_for_compression(layout.point_format, extra_bytes)
            added.append(variable_record(LASZIP_RECORD, bytes(description.record_data()), "LAZ"))
        stream.write(b"".join(added))
        if self._header[25] == 0:
            stream.write(b"\xdd\xcc")  # LAS 1.0 marks the start of the points
        struct.pack_into(
            "<HIIBH", self._header, 94, len(self._header), stream.tell(), len(plain) + len(added),
            layout.point_format | 0x80 * compressed, layout.record_length,
        )  # fmt: skip
        self._compressor = lazrs.ParLasZipCompressor(stream, description) if compressed else None

    def _copy(self, start: int, end: int) -> None:
        assert self._layout.model is not None
        with open(self._layout.model.path, "rb") as model:
            model.seek(start)
            for done in range(start, end, 1 << 24):
                self._stream.write(model.read(min(1 << 24, end - done)))

    def write(self, records: np.ndarray) -> None:
        if not len(records):
            return
        fields = self._layout.fields
        for limits, name in zip(self._limits, "xyz"):
            stored = fields[name].stored(records).copy()
            ends = np.array([stored.min(), stored.max()]) * fields[name].scale + fields[name].offset
            limits[:] = min(limits[0], *ends), max(limits[1], *ends)
        self._by_return += np.bincount(fields["return_number"].read(records), minlength=16)
        self.count += len(records)
        if self._compressor:
            self._compressor.compress_many(records.reshape(-1))
        else:
            self._stream.write(records.data)

    def finish(self) -> None:
        if self._compressor:
            self._compressor.done()
        header, layout = self._header, self._layout
        self._stream.seek(0, os.SEEK_END)
        self._append_extended_records()
        has_long_counts = header[25] >= 4 and len(header) >= 375
        if has_long_counts:
            struct.pack_into("<16Q", header, 247, self.count, *self._by_return[1:])
        elif self.count >= 2**32:
            raise DemsmithError(f"LAS 1.{header[25]} cannot hold {self.count:,} points. Work on fewer files at a time.")
        short_counts = self.count < 2**32 and (layout.point_format < 6 or not has_long_counts)
        struct.pack_into("<6I", header, 107, *([self.count, *self._by_return[1:6]] if short_counts else [0] * 6))
        bounds = self._limits[:, ::-1].ravel() if self.count else np.zeros(6)
        struct.pack_into("<12d", header, 131, *layout.scale, *layout.offset, *bounds)
        self._stream.seek(0)
        self._stream.write(header)

    def _append_extended_records(self) -> None:
        header, model, stream = self._header, self._layout.model, self._stream
        if header[25] < 3 or len(header) < _EXTENDED_AT:
            return
        (old_waveforms,) = struct.unpack_from("<Q", header, _WAVEFORMS_AT)
        extended, first, waveforms = [record for record in self._layout.carried if record.extended], stream.tell(), 0
        for record in extended:
            waveforms = stream.tell() if record.start == old_waveforms else waveforms
            self._copy(record.start, record.end)
        if model and not waveforms and model.points_start <= old_waveforms < os.path.getsize(model.path):
            waveforms = stream.tell()  # LAS 1.3 keeps them after the points, in a record that it does not count
            self._copy(old_waveforms, os.path.getsize(model.path))
        struct.pack_into("<Q", header, _WAVEFORMS_AT, waveforms)
        if header[25] >= 4 and len(header) >= 375:
            struct.pack_into("<QI", header, _EXTENDED_AT, first if extended else 0, len(extended))
