"""A surface from a LandXML file of any version or namespace, such as InfraModel's. It is read as a stream."""

from __future__ import annotations

import contextlib
import os
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat  # nosec B407

import numpy as np

from ...geometry.crs import Crs
from ...geometry.units import metres_in
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage

_DEEPEST, _LONGEST_TEXT, _BLOCK_BYTES, _START_BYTES = 64, 4096, 1 << 20, 1 << 16
_OTHER_UNITS = {"inch": 0.0254, "mile": 1609.344}


class DesignSurface(NamedTuple):
    """Vertices are rows of x, y and z. `unit` and `z_unit` are the metres in theirs, if the file says."""

    name: str
    vertices: np.ndarray
    faces: np.ndarray
    crs: Crs
    unit: float | None
    z_unit: float | None


def is_landxml(path: str) -> bool:
    """GDAL has rasters that end in .xml too."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        start = stream.read(_START_BYTES).replace(b"\0", b"")
    is_xml = start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
    return is_xml and (b"LandXML" in start or b"<!DOCTYPE" in start or path.lower().endswith(".landxml"))


@dataclass
class _Collector:
    """Of the surface that is `wanted`, or else of the first."""

    source: str
    wanted: str | None
    names: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    system: dict[str, str] = field(default_factory=dict)
    chosen: str | None = None
    numbers: dict[str, int] = field(default_factory=dict)
    places: array[float] = field(default_factory=lambda: array("d"))
    corners: array[int] = field(default_factory=lambda: array("i"))
    _path: list[str] = field(default_factory=list)
    _is_in_chosen: bool = False
    _attributes: dict[str, str] | None = None
    _text: str = ""
    _early_faces: list[list[str]] = field(default_factory=list)

    def fault(self, finding: str) -> DemsmithError:
        return DemsmithError(f"{self.source} {finding}. Export the surface again.")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self._path[-1] if self._path else ""
        self._path.append(tag)
        if len(self._path) > _DEEPEST:
            raise self.fault(f"is nested more than {_DEEPEST} deep, as no LandXML is")
        if self._is_in_chosen and (parent, tag) in (("Pnts", "P"), ("Faces", "F")):
            self._attributes, self._text = attributes, ""
        elif tag == "Surface" and parent == "Surfaces":
            self.names.append(attributes.get("name", ""))
            is_wanted = self.wanted is None or self.wanted.strip().casefold() == self.names[-1].strip().casefold()
            self._is_in_chosen = is_wanted and self.chosen is None
            self.chosen = self.names[-1] if self._is_in_chosen else self.chosen
        elif parent == "Units":
            self.units = attributes
        elif tag == "CoordinateSystem":
            self.system = self.system or attributes

    def text(self, text: str) -> None:
        if self._attributes is not None:
            self._text += text
            if len(self._text) > _LONGEST_TEXT:
                raise self.fault("has a point or a face that is far too long")

    def end(self, _tag: str) -> None:
        tag, attributes, self._attributes = self._path.pop(), self._attributes, None
        if tag == "Surface" and self._is_in_chosen:
            self._is_in_chosen = False
            for names in self._early_faces:
                self._add_face(names, is_last_chance=True)
        elif attributes is not None and tag == "P":
            self._add_point(attributes.get("id", "").strip())
        elif attributes is not None and attributes.get("i", "0").strip() not in ("1", "true"):  # which hides a face
            self._add_face(self._text.split(), is_last_chance=False)

    def _add_point(self, name: str) -> None:
        try:
            north, east, height = map(float, self._text.split())
        except ValueError:
            north = east = height = np.nan
        if not abs(north) + abs(east) + abs(height) < 1e12:
            raise self.fault(f"has the point {name}, whose {self._text.strip()[:60]!r} is not three coordinates")
        if self.numbers.setdefault(name, len(self.numbers)) != len(self.places) // 3:
            raise self.fault(f"has two points with the id {name}")
        self.places.extend((east, north, height))

    def _add_face(self, names: list[str], *, is_last_chance: bool) -> None:
        """A surface of the type grid has faces of four points."""
        if len(names) not in (3, 4):
            raise self.fault(f"has the face {' '.join(names)[:60]!r}, which is not three or four points")
        try:
            a, b, c, *fourth = map(self.numbers.__getitem__, names)
        except KeyError as missing:
            if is_last_chance or self.numbers:
                raise self.fault(f"has the face {' '.join(names)}, but no point {missing.args[0]}") from None
            self._early_faces.append(names)
            return
        self.corners.extend((a, b, c, *((a, c, *fourth) if fourth else ())))


def read_landxml(path: str, parameter: str, surface: str | None, stage: Stage) -> DesignSurface:
    """`surface` is its name, which may be left out if there is only one."""
    found, parser = _Collector(f"{parameter} {path}", surface or None), expat.ParserCreate()

    def refuse_declarations(*_: object) -> None:
        raise found.fault("declares a document type or entities, which LandXML does not use and DEMsmith does not read")

    parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse_declarations
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = (
        found.start,
        found.end,
        found.text,
    )
    try:
        with open(path, "rb") as stream:
            while block := stream.read(_BLOCK_BYTES):
                parser.Parse(block, False)
                stage.check_cancelled()
            parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise found.fault(f"is truncated or is not valid XML ({error})") from None
    names = ", ".join(map(repr, found.names[:20]))
    if found.names and (found.chosen is None or (len(found.names) > 1 and not surface)):
        problem = f"no surface {surface!r}" if surface else f"{len(found.names)} surfaces"
        raise DemsmithError(f"{parameter} {path} has {problem}. Set SURFACE to one of {names}.")
    if not found.corners:
        raise found.fault("has no surface with visible faces")
    unit, z_unit = (_metres(found, name) for name in ("linearUnit", "elevationUnit"))
    vertices, faces = np.array(found.places).reshape(-1, 3), np.array(found.corners, np.int32).reshape(-1, 3)
    return DesignSurface(found.chosen or "", vertices, faces, _crs_of(found.system), unit, z_unit or unit)


def _metres(found: _Collector, attribute: str) -> float | None:
    name = found.units.get(attribute)
    metres = name and (metres_in(name) or _OTHER_UNITS.get(name))
    if name and not metres:
        raise found.fault(f"has the unit {name[:30]!r}, which is not one of LandXML's")
    return metres or None


def _crs_of(system: dict[str, str]) -> Crs:
    code = system.get("epsgCode", "").strip().upper().removeprefix("EPSG:")
    for text in (f"EPSG:{code}" if code.isdecimal() else "", system.get("ogcWktCode", "")):
        with contextlib.suppress(DemsmithError):
            return Crs.from_text(text, "CoordinateSystem")
    return Crs()
