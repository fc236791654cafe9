"""The form of a point file that is to be written: that of the input, as far as the input files agree on one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import laspy
import numpy as np
from laspy.vlrs.known import ExtraBytesStruct, GeoKeyDirectoryVlr, GeoKeyEntryStruct

from ...geometry.crs import Crs
from ...geometry.units import same_unit
from ...runtime.errors import DemsmithError
from ..source import Chunk, Source
from .crs import KEY_DIRECTORY, PROJECTION_USER, WKT_RECORD, geotiff_keys
from .fields import EXTRA_BYTES_LAYER, EXTRA_BYTES_RECORD, Field, extra_fields, new_descriptor, standard_fields
from .header import LASZIP_RECORD, STANDARD_LENGTHS, LasHeader, Record, time_origin
from .source import LasChunk, LasSource

_FORMATS_WITHOUT_WAVEFORMS = (0, 1, 2, 3, 6, 7, 8)
_SPATIAL_INDEX = ("LAStools", 30)
_WKT_FLAG = 16
_GROUND, _KEY_POINTS = 2, 8


def _key_directory(keys: Mapping[int, int]) -> laspy.VLR:
    record = GeoKeyDirectoryVlr()
    record.geo_keys = [GeoKeyEntryStruct(key, 0, 1, value) for key, value in sorted(keys.items())]
    record.geo_keys_header.number_of_keys = len(record.geo_keys)
    return laspy.VLR(PROJECTION_USER, KEY_DIRECTORY, "GeoTIFF keys", record.record_data_bytes())


def _describes_storage(record: Record) -> bool:
    """Such a record says where the old file kept its points, which is untrue of the new one."""
    return record.key in (LASZIP_RECORD, _SPATIAL_INDEX) or record.key[0] == "copc"


@dataclass(frozen=True)
class LasLayout:
    """`carried` are records of the file `model`, to be copied as they are; `added` are new ones."""

    header: bytes
    point_format: int
    record_length: int
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    model: LasHeader | None = None
    carried: tuple[Record, ...] = ()
    added: tuple[laspy.VLR, ...] = ()
    extras: dict[str, Field] = field(default_factory=dict)

    @classmethod
    def for_sources(cls, sources: Sequence[Source], crs: Crs, inside: Sequence[float]) -> LasLayout:
        """`inside` is a place among the points, from which a new file measures them."""
        filled = [source for source in sources if source.count] or list(sources)
        headers = [source.header for source in filled if isinstance(source, LasSource)]
        shapes = {(head.point_format, head.record_length, *extra_fields(head)[0].items()) for head in headers}
        if len(headers) == len(filled) and len(shapes) == 1:
            first = headers[0]
            layout = cls(
                first.raw, first.point_format, first.record_length, first.scale, first.offset, first,
                tuple(record for record in first.records if not _describes_storage(record)), (), extra_fields(first)[0],
            )  # fmt: skip
            own = filled[0].crs
            if own.wkt != crs.wkt or not same_unit(own.z_unit, crs.z_unit) or cast(LasSource, filled[0]).is_reprojected:
                layout = layout._with_crs(crs)
        else:
            layout = cls._holding(filled, headers)._with_crs(crs)
        if len(headers) < len(filled) or len({(head.scale, head.offset) for head in headers}) > 1:
            scales = [head.scale for head in headers] + [(0.001, 0.001, 0.0001)] * (len(headers) < len(filled))
            scale = tuple(np.abs(scales).min(axis=0).tolist())
            # A whole number of steps from the first file's offset, so that its coordinates stay exact.
            start = headers[0].offset if headers else (0.0, 0.0, 0.0)
            offset = tuple(
                zero + 1e5 * step * math.floor((at - zero) / (1e5 * step))
                for zero, step, at in zip(start, scale, inside)
            )
            layout = replace(layout, scale=scale, offset=offset)
        return layout

    @classmethod
    def _holding(cls, sources: Sequence[Source], headers: Sequence[LasHeader]) -> LasLayout:
        """LAS 1.4, in the first point format that has every standard attribute of the sources."""
        model, timed = next(iter(headers), None), [head for head in headers if head.has_times] or headers
        scale, offset = (model.scale, model.offset) if model else ((1.0,) * 3, (0.0,) * 3)
        names = {number: set(standard_fields(number, scale, offset)) for number in _FORMATS_WITHOUT_WAVEFORMS}
        wanted = names[8].intersection(name for source in sources for name in source.attributes)
        point_format = next(number for number in names if wanted <= names[number] and (model or number >= 6))
        header = bytearray(375)
        header[:4], header[24:26], header[58:66] = b"LASF", b"\1\4", b"DEMsmith"
        header[6] = bool(timed) and time_origin(timed[0].raw) is not None  # standard GPS time, not week time
        carried = [
            record
            for record in (model.records if model else ())
            if not _describes_storage(record) and (record.key[0] != "LASF_Spec" or record.key[1] < 4)
        ]
        return cls(bytes(header), point_format, STANDARD_LENGTHS[point_format], scale, offset, model, tuple(carried))

    def _with_crs(self, crs: Crs) -> LasLayout:
        if not crs and crs.has_plain_heights:
            return self
        header, added = bytearray(self.header), []
        if crs:
            added.append(
                laspy.VLR(PROJECTION_USER, WKT_RECORD, "WKT", crs.stating_heights().ExportToWkt().encode() + b"\0")
            )
        if crs and header[25] >= 4:
            header[6] |= _WKT_FLAG
        elif keys := geotiff_keys(crs):  # which can also hold a unit of height without a CRS
            added.append(_key_directory(keys))
        carried = tuple(record for record in self.carried if record.key[0] not in (PROJECTION_USER, "liblas"))
        return replace(self, header=bytes(header), carried=carried, added=(*self.added, *added))

    def with_extras(self, dimensions: Mapping[str, tuple[str, str]]) -> LasLayout:
        """Add extra dimensions, given as name → (dtype, description). One that exists already is reused."""
        descriptors: list[ExtraBytesStruct] = []
        described, length, extras = STANDARD_LENGTHS[self.point_format], self.record_length, dict(self.extras)
        if self.model and length > described:
            _, descriptors, described = extra_fields(self.model)
        for start in range(described, length, 255):
            descriptors.append(ExtraBytesStruct(f"undocumented_{start}".encode(), (0, min(length - start, 255))))
        for name, (dtype, description) in dimensions.items():
            if name not in extras:
                descriptors.append(new_descriptor(name, dtype, description))
                extras[name] = Field(length, np.dtype(dtype).str, EXTRA_BYTES_LAYER)
                length += np.dtype(dtype).itemsize
        return replace(
            self,
            record_length=length,
            extras=extras,
            carried=tuple(record for record in self.carried if record.key != EXTRA_BYTES_RECORD),
            added=(*self.added, laspy.VLR(*EXTRA_BYTES_RECORD, "Extra bytes", b"".join(map(bytes, descriptors)))),
        )

    @property
    def fields(self) -> dict[str, Field]:
        return {**self.extras, **standard_fields(self.point_format, self.scale, self.offset)}

    def _shares_records(self, header: LasHeader) -> bool:
        return header.point_format == self.point_format and (
            self.model is not None
            and header.record_length == self.model.record_length <= self.record_length
            and extra_fields(header)[0].items() <= self.extras.items()
        )

    def keeps_bytes_of(self, source: Source) -> bool:
        if not isinstance(source, LasSource):
            return False
        return self._shares_records(source.header) and (source.header.scale, source.header.offset) == (
            self.scale,
            self.offset,
        )

    def records(self, source: Source, chunk: Chunk, keep: np.ndarray) -> np.ndarray:
        """The points in the mask, as records of this layout."""
        fields = self.fields
        if isinstance(chunk, LasChunk) and self._shares_records(chunk.header):
            records = np.compress(keep, chunk.records, axis=0)
            if records.shape[1] < self.record_length:
                records = np.pad(records, ((0, 0), (0, self.record_length - records.shape[1])))
            names = [] if self.keeps_bytes_of(source) else ["x", "y", "z"]
        else:
            records = np.zeros((np.count_nonzero(keep), self.record_length), np.uint8)
            fields["return_number"].write(records, np.ones(1))
            fields["number_of_returns"].write(records, np.ones(1))
            names = [name for name in source.attributes if name in fields]
        columns = {name: chunk.attribute(name)[keep] for name in names}
        if columns:
            self._withhold_zero_records(source, columns, records)
        for name, values in columns.items():
            self.put(records, name, values)
        if isinstance(chunk, LasChunk):
            self._translate(chunk.header, records)
        return records

    def _withhold_zero_records(self, source: Source, columns: dict[str, np.ndarray], records: np.ndarray) -> None:
        """Records at (0, 0) have no position. Where this layout cannot reach so far, they go as near as it can."""
        reach = np.abs(self.scale[:2]) * (2**31 - 2)
        nearest = np.clip(0, self.offset[:2] - reach, self.offset[:2] + reach)
        zero = (np.abs(columns["x"]) < 1) & (np.abs(columns["y"]) < 1)
        if not (nearest.any() and zero.any()):
            return
        columns["x"][zero], columns["y"][zero] = nearest
        columns["withheld"] = np.where(zero, 1, columns.get("withheld", self.fields["withheld"].read(records)))
        source.notes.append(
            f"The records of {source.path} at (0, 0) lie beyond the range of the output. They are written at the edge "
            "of that range, and marked as withheld."
        )

    def _translate(self, source: LasHeader, records: np.ndarray) -> None:
        """Values that mean something else in this layout than in their own file."""
        fields, theirs, own = self.fields, time_origin(source.raw), time_origin(self.header)
        if theirs is not None and own is not None and theirs != own and source.has_times:
            fields["gps_time"].write(records, fields["gps_time"].read(records) + (theirs - own))
        if source.point_format < 6 <= self.point_format:
            classes = fields["classification"].read(records)
            fields["key_point"].write(records, fields["key_point"].read(records) | (classes == _KEY_POINTS))
            fields["classification"].write(records, np.where(classes == _KEY_POINTS, _GROUND, classes))

    def put(self, records: np.ndarray, name: str, values: np.ndarray) -> None:
        target = self.fields[name]
        if (
            name in ("x", "y", "z")
            and len(values)
            and np.abs(values - target.offset).max() >= abs(target.scale) * 2**31
        ):
            raise DemsmithError(
                f"The points lie too far apart in {name} for one LAS file with a resolution of {target.scale:g}. "
                "Work on fewer files at a time, or leave stray points out with FILTER."
            )
        target.write(records, values)
