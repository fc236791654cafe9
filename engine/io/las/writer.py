"""Writing point records to a LAS or LAZ file under laspy's header, and keeping what laspy would drop of the input."""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

import laspy
import lazrs
import numpy as np
from laspy.header import LAS_HEADERS_SIZE
from laspy.point.dims import is_point_fmt_compatible_with_version

from ...runtime.errors import DemsmithError, present
from ..remote import opened, size_of
from .header import LASZIP_RECORD, STANDARD_LENGTHS, TIME_OFFSET_AT, VLR_HEADER
from .layout import LasLayout
from .packed_records import LazStream, PackedRecords, Packer, Summary

# Places in the header. Up to the first, it says what the file is and who made it.
_IDENTITY_END, _SHORT_COUNTS_AT, _WAVEFORMS_AT = 94, 107, 227
_MINOR_VERSION_AT = 25


@contextlib.contextmanager
def las_writer(path: str, layout: LasLayout, name: str = "") -> Iterator[LasWriter]:
    """`name` is that of the finished file, if it is not that of this one."""
    name = name or os.path.basename(path)
    try:
        with open(path, "w+b") as stream:
            writer = LasWriter(stream, layout, name.lower().endswith(".laz"))
            yield writer
            writer.finish()
    except (lazrs.LazrsError, laspy.LaspyException, OSError) as error:
        if getattr(error, "filename", None) not in (None, path):
            raise
        raise DemsmithError(f"{name} cannot be written ({error}). Check that the disk has space.") from error


def _minor_version(layout: LasLayout) -> int:
    """The input's, unless its header is too short for it or its point format belongs to another."""
    stated = layout.header[_MINOR_VERSION_AT]
    version = f"1.{max(stated, 1)}"
    if version not in LAS_HEADERS_SIZE:
        raise DemsmithError(f"LAS {version} cannot be written with Python 3.9's laspy. Use QGIS 3.44 or later.")
    fits = len(layout.header) >= LAS_HEADERS_SIZE[version]
    return stated if fits and is_point_fmt_compatible_with_version(layout.point_format, version) else 4


def _laspy_header(layout: LasLayout) -> laspy.LasHeader:
    minor = _minor_version(layout)
    header = laspy.LasHeader(version=f"1.{max(minor, 1)}", point_format=layout.point_format)
    header.scales, header.offsets = np.array(layout.scale), np.array(layout.offset)
    if minor == 0:
        header.extra_vlr_bytes = b"\xdd\xcc"  # LAS 1.0 marks the start of the points, and is otherwise 1.1
    if minor == 5:
        (header.gps_time_offset,) = struct.unpack_from("<H", layout.header, TIME_OFFSET_AT)
    if minor == layout.header[_MINOR_VERSION_AT]:
        header.extra_header_bytes = layout.header[LAS_HEADERS_SIZE[str(header.version)] :]
    # To laspy the extra bytes are one block, so that the input's own descriptors stay as they are.
    if extra_bytes := layout.record_length - STANDARD_LENGTHS[layout.point_format]:
        header.point_format.add_extra_dimension(laspy.ExtraBytesParams("extra_bytes", f"({extra_bytes},)u1"))
    carried = [record for record in layout.carried if not record.extended]
    header.vlrs.extend([*(laspy.VLR("", record.key[1], "", record.data) for record in carried), *layout.added])
    return header


class LasWriter:
    def __init__(self, stream: BinaryIO, layout: LasLayout, compressed: bool) -> None:
        self._stream, self._layout = stream, layout
        self._header = header = _laspy_header(layout)
        header.partial_reset()
        header.are_points_compressed, description = compressed, b""
        if compressed:
            vlr = lazrs.LazVlr.new_for_compression(header.point_format.id, header.point_format.num_extra_bytes)
            description = bytes(vlr.record_data())
            header.vlrs.append(laspy.VLR(*LASZIP_RECORD, "LAZ", description))
        header.write_to(stream)
        self.packer = Packer(header.point_format, description)
        self._laz = LazStream(stream, self.packer) if compressed else None
        self._summary = Summary.of(np.empty((0, layout.record_length), np.uint8), header.point_format)

    @property
    def count(self) -> int:
        return self._summary.points

    def write(self, records: np.ndarray) -> None:
        self.deliver(self.packer.packed_records(records))

    def deliver(self, packed_records: PackedRecords) -> None:
        """For records that the `packer` has made ready."""
        self._summary = self._summary.joined(packed_records.summary)
        if self.count > self._header.max_point_count():
            raise DemsmithError(
                f"LAS {self._header.version} cannot hold more than {self._header.max_point_count():,} points. "
                "Work on fewer files at a time."
            )
        if self._laz:
            self._laz.write(packed_records)
        else:
            self._stream.write(packed_records.head.data)

    def _describe_points(self) -> None:
        header, (count, by_return, lowest, highest) = self._header, self._summary
        header.point_count, header.number_of_points_by_return = count, by_return.astype(np.uint64)
        # A scale may be negative.
        ends = np.array([lowest[:3], highest[:3]]) * header.scales + header.offsets if count else np.zeros((2, 3))
        header.mins, header.maxs = ends.min(axis=0), ends.max(axis=0)
        header.min_gps_time, header.max_gps_time = (lowest[3], highest[3]) if lowest[3] <= highest[3] else (0.0, 0.0)

    def finish(self) -> None:
        header, stream = self._header, self._stream
        if self._laz:
            self._laz.finish()
        stream.seek(0, os.SEEK_END)
        self._append_extended_records()
        self._describe_points()
        stream.seek(0)
        header.write_to(stream, ensure_same_size=True)
        self._restore_names()
        if header.version.minor >= 4 and self._layout.point_format < 6 and self.count < 2**32:
            # laspy leaves these at 0, and older programs would then find no points.
            stream.seek(_SHORT_COUNTS_AT)
            stream.write(struct.pack("<6I", self.count, *header.number_of_points_by_return[:5]))

    def _copy(self, start: int, end: int) -> None:
        with opened(present(self._layout.model).path) as model:
            model.seek(start)
            for done in range(start, end, 1 << 24):
                self._stream.write(model.read(min(1 << 24, end - done)))

    def _restore_names(self) -> None:
        """laspy shortens names that fill their field, refuses those that are not ASCII, and replaces odd dates."""
        identity = bytearray(self._layout.header[:_IDENTITY_END])
        identity[_MINOR_VERSION_AT] = _minor_version(self._layout)
        self._stream.seek(0)
        self._stream.write(identity)
        self._stream.seek(LAS_HEADERS_SIZE[str(self._header.version)] + len(self._header.extra_header_bytes))
        for record in self._layout.carried:
            if not record.extended:
                self._copy(record.start, record.start + VLR_HEADER.size)
                self._stream.seek(len(record.data), os.SEEK_CUR)

    def _append_extended_records(self) -> None:
        """Copied from file to file: laspy would hold them in memory, and waveforms run to gigabytes."""
        header, model, stream = self._header, self._layout.model, self._stream
        if model is None or header.version.minor < 3:
            return
        has_waveform_field = model.minor_version >= 3 and len(self._layout.header) >= _WAVEFORMS_AT + 8
        old_waveforms = struct.unpack_from("<Q", self._layout.header, _WAVEFORMS_AT)[0] if has_waveform_field else 0
        extended = [record for record in self._layout.carried if record.extended]
        header.number_of_evlrs, header.start_of_first_evlr = len(extended), stream.tell() if extended else 0
        waveforms = 0
        for record in extended:
            if record.start == old_waveforms:
                waveforms = stream.tell()
            self._copy(record.start, record.end)
        if not waveforms and model.points_start <= old_waveforms < size_of(model.path):
            waveforms = stream.tell()  # LAS 1.3 keeps them after the points, in a record that it does not count
            self._copy(old_waveforms, size_of(model.path))
        header.start_of_waveform_data_packet_record = waveforms
