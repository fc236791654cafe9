"""The scans of an E57 file as a source of points, each moved by its pose."""

from __future__ import annotations

import os
import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from xml.etree import ElementTree  # nosec B405

import numpy as np

from ...geometry.crs import Crs
from ...runtime.errors import DemsmithError
from .e57_records import PackedField, PagedReader, packed_runs
from .source import FULL_INTENSITY, ScanSource

_HEADER = struct.Struct("<8sIIQQQQ")
_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_STATE_OF = {_CARTESIAN: "cartesianInvalidState", _SPHERICAL: "sphericalInvalidState"}
_ATTRIBUTES = {"intensity": "intensity", "red": "colorRed", "green": "colorGreen", "blue": "colorBlue"}


class _Scan(NamedTuple):
    """`axes` names the fields of its coordinates."""

    place: int
    records: int
    axes: tuple[str, str, str]
    fields: dict[str, PackedField]
    rotation: np.ndarray
    shift: np.ndarray
    intensity_factor: float


class E57Source(ScanSource):
    """`count` includes the pulses without a return."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        try:
            root = self._description()
            self._scans = [_scan_of(element) for element in root.iterfind("{*}data3D/*") if _has_points(element)]
        except (ElementTree.ParseError, LookupError, ValueError, ArithmeticError, RecursionError) as error:
            raise self.damaged(f"the description of its scans cannot be understood ({error})") from None
        self.count = sum(scan.records for scan in self._scans)
        if self.count > 8 * os.path.getsize(path):
            raise self.damaged(f"it is far too short for the {self.count:,} points that it claims")
        shared = (name for name, field in _ATTRIBUTES.items() if all(field in scan.fields for scan in self._scans))
        self.attributes = ("x", "y", "z", *shared)
        stated = root.findtext("{*}coordinateMetadata", "").strip()
        if stated and not self.crs:
            try:
                self.crs = Crs.from_text(stated, path)
            except DemsmithError:
                self.notes.append(f"The CRS record of {path} cannot be understood. Set CRS to assign one.")

    def _description(self) -> ElementTree.Element:
        with open(self.path, "rb") as stream:
            header = PagedReader(self, stream, 0, 0).read(_HEADER.size)
            _signature, major, _minor, _size, place, length, _page = _HEADER.unpack(header)
            if major > 1:
                raise DemsmithError(
                    f"{self.path} is E57 of version {major}, which DEMsmith does not read. Convert it to LAZ, for "
                    "instance with CloudCompare."
                )
            text = PagedReader(self, stream, place, length).read(length).rstrip(b"\0")
        # The format has no document type, and without one no entity can expand.
        if b"<!DOCTYPE" in text or b"\0" in text:
            raise ValueError("it is not plain XML")
        return ElementTree.fromstring(text)  # nosec B314

    def tables(self) -> Iterator[Callable[[], np.ndarray]]:
        for scan in self._scans:
            for count, data in packed_runs(self, scan.place, scan.records, scan.fields):
                yield partial(self._rows, scan, count, data)

    def _rows(self, scan: _Scan, count: int, data: dict[str, bytes]) -> np.ndarray:
        values = {name: field.values(data[name], count) for name, field in scan.fields.items()}
        points = np.column_stack([values[name] for name in scan.axes])
        # Some writers mark a pulse without a return only by a range of zero.
        valid = points[:, 0] != 0 if scan.axes == _SPHERICAL else points.any(axis=1)
        valid &= values.get(_STATE_OF[scan.axes], 0) == 0
        if scan.axes == _SPHERICAL:
            distance, azimuth, elevation = points.T
            level = distance * np.cos(elevation)
            points = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)])
        if "intensity" in values:
            values["intensity"] *= scan.intensity_factor
        attributes = (values[_ATTRIBUTES[name]] for name in self.attributes[3:])
        return np.column_stack([points @ scan.rotation.T + scan.shift, *attributes])[valid]


def _has_points(scan: ElementTree.Element) -> bool:
    return any(int(points.attrib["recordCount"]) > 0 for points in scan.iterfind("{*}points"))


def _number(parent: ElementTree.Element, path: str, default: float = 0.0) -> float:
    """An element that is there but empty is zero."""
    element = parent.find("/".join(f"{{*}}{name}" for name in path.split("/")))
    if element is None:
        return default
    return float((element.text or "").strip() or 0) * float(element.get("scale", 1)) + float(element.get("offset", 0))


def _scan_of(scan: ElementTree.Element) -> _Scan:
    (points,), (prototype,) = scan.findall("{*}points"), scan.findall("{*}points/{*}prototype")
    leaves = [each for each in prototype.iter() if each.get("type") not in ("Structure", "Vector")]
    streams = {each.tag.rpartition("}")[2]: number for number, each in reversed(list(enumerate(leaves)))}
    axes = _CARTESIAN if set(_CARTESIAN) <= set(streams) else _SPHERICAL
    wanted = [*axes, *(name for name in (_STATE_OF[axes], *_ATTRIBUTES.values()) if name in streams)]
    fields = {name: _field_of(leaves[streams[name]], streams[name]) for name in wanted}
    w, x, y, z = _number(scan, "pose/rotation/w", 1), *(_number(scan, f"pose/rotation/{axis}") for axis in "xyz")
    shift = np.array([_number(scan, f"pose/translation/{axis}") for axis in "xyz"])
    factor = FULL_INTENSITY if _number(scan, "intensityLimits/intensityMaximum", 2) <= 1 else 1
    place, records = int(points.attrib["fileOffset"]), int(points.attrib["recordCount"])
    if place < 0 or not np.isfinite([w, x, y, z, *shift]).all():
        raise ValueError("a scan has no place")
    return _Scan(place, records, axes, fields, _rotation(w, x, y, z), shift, factor)


def _field_of(element: ElementTree.Element, stream: int) -> PackedField:
    if element.get("type") == "Float":
        return PackedField(stream, 32 if element.get("precision") == "single" else 64, is_float=True)
    lowest, highest = int(element.get("minimum", -(2**63))), int(element.get("maximum", 2**63 - 1))
    if element.get("type") not in ("Integer", "ScaledInteger") or not -(2**63) <= lowest <= highest < 2**63:
        raise ValueError("a field of its points is no number")
    scale, offset = float(element.get("scale", 1)), float(element.get("offset", 0))
    return PackedField(stream, (highest - lowest).bit_length(), False, lowest, scale, offset)


def _rotation(w: float, x: float, y: float, z: float) -> np.ndarray:
    """The matrix of a quaternion. Some writers give zeros for no rotation."""
    cross, size = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), w * w + x * x + y * y + z * z
    return np.asarray(np.eye(3) + 2 / (size or 1) * (w * cross + cross @ cross))
