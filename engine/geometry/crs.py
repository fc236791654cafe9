"""Coordinate reference systems, read with OSR, and the units that they imply."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import osr

from ..runtime.errors import DemsmithError
from ..runtime.gdal_errors import quietly

Bounds = tuple[float, float, float, float]
_UNIT_NAMES = {1.0: "m", 0.01: "cm", 0.001: "mm", 1000.0: "km", 0.3048: "ft", 0.3048006: "US ft"}
_IDLE_TERMS = re.compile(r" \+(?:no_defs|type=crs|wktext|towgs84=0(?:,0)*(?= |$))")


def _is_unknown(name: str) -> bool:
    return bool(re.search(r"unknown|unnamed", name, re.IGNORECASE))


def _unit_name(metres: float) -> str:
    return _UNIT_NAMES.get(round(metres, 7), f"units of {metres:g} m")


def wkt_element(text: str, keyword: str) -> str:
    """The first `KEYWORD[…]` of a WKT text, up to its matching bracket."""
    start = re.search(rf"\b{keyword}\s*\[", text)
    depth = 0
    for token in re.finditer(r'"[^"]*"|[][]', text[start.start() :] if start else ""):
        depth += {"[": 1, "]": -1}.get(token.group(), 0)
        if depth == 0:
            return token.string[: token.end()]
    return ""


@dataclass(frozen=True)
class Crs:
    """A CRS as WKT, empty if unknown, with the metres in a unit of height where the data state that."""

    wkt: str = ""
    stated_z_unit: float | None = None

    def __bool__(self) -> bool:
        return bool(self.wkt)

    @classmethod
    def of(cls, reference: Any, z_unit: float | None = None) -> Crs:
        """From an OSR object, which may be None."""
        if reference is None or not (reference.IsProjected() or reference.IsGeographic() or reference.IsGeocentric()):
            return cls("", z_unit)
        if z_unit is None and reference.IsCompound():
            z_unit = reference.GetTargetLinearUnits("VERT_CS")
        return cls(reference.ExportToWkt(["FORMAT=WKT2_2018"]), z_unit)

    @classmethod
    def from_text(cls, text: str, parameter: str) -> Crs:
        """From what a user typed: an authority code, WKT or a PROJ string."""
        reference = osr.SpatialReference()
        text = text.strip()
        # OSR would take other text for a file name or a URL, and open it.
        if re.match(r"[A-Za-z_]+:[\w+:.]+$|\+?proj=|\+init=|[A-Za-z_]+\s*\[", text):
            with quietly():
                if reference.SetFromUserInput(text) == 0:
                    crs = cls.of(reference)
                    return crs or cls(reference.ExportToWkt())
        raise DemsmithError(
            f"{parameter}: {text[:80]!r} is not a known coordinate system. "
            "Give a code such as EPSG:25832, a WKT text or a PROJ string."
        )

    def reference(self) -> Any:
        """As an OSR object with x east and y north; None if unknown."""
        if not self:
            return None
        reference = osr.SpatialReference()
        reference.ImportFromWkt(self.wkt)
        reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        return reference

    def horizontal(self) -> Any:
        reference = self.reference()
        if reference.IsCompound():
            reference.StripVertical()
        return reference

    @property
    def name(self) -> str:
        if not self:
            return "no CRS"
        name = str(self.reference().GetName())
        if self.has_vertical and _is_unknown(name):
            return f"{Crs.of(self.horizontal()).name} + {self.reference().GetAttrValue('VERT_CS')}"
        return (self._proj_string() if _is_unknown(name) else "") or name

    def _proj_string(self) -> str:
        """Of the horizontal part, less what does not change its coordinates. Empty if it has none."""
        with quietly():
            text = _IDLE_TERMS.sub("", self.horizontal().ExportToProj4()).strip()
            return text.replace("+datum=WGS84", "+ellps=WGS84").replace("+datum=NAD83", "+ellps=GRS80")
        return ""

    @property
    def has_datum(self) -> bool:
        """A PROJ string gives only an ellipsoid."""
        return bool(self) and not _is_unknown(self.reference().GetAttrValue("DATUM") or "unknown")

    @property
    def is_geocentric(self) -> bool:
        return bool(self) and bool(self.reference().IsGeocentric())

    @property
    def has_ellipsoidal_heights(self) -> bool:
        return bool(self) and not self.has_vertical and self.reference().GetAxesCount() == 3

    def same_vertical_datum(self, other: Crs) -> bool:
        """For two that have a vertical part."""
        names = (crs.reference().GetAttrValue("VERT_DATUM") or "" for crs in (self, other))
        return len({re.sub(r"[\W_]", "", name.lower()) for name in names}) == 1

    def with_vertical_of(self, other: Crs) -> Crs:
        vertical, compound = osr.SpatialReference(wkt_element(other.wkt, "VERTCRS")), osr.SpatialReference()
        with quietly():
            if compound.SetCompoundCS(f"{self.name} + {vertical.GetName()}", self.horizontal(), vertical) == 0:
                return Crs.of(compound, other.stated_z_unit)
        return Crs(self.wkt, other.stated_z_unit)

    @cached_property
    def in_degrees(self) -> bool:
        return bool(self) and bool(self.reference().IsGeographic())

    @property
    def has_vertical(self) -> bool:
        return bool(self) and bool(self.reference().IsCompound())

    @cached_property
    def map_unit(self) -> float:
        """Metres in a map unit; 1 if that is unknown or an angle."""
        return float(self.horizontal().GetLinearUnits()) if self and not self.in_degrees else 1.0

    @property
    def z_unit(self) -> float:
        """Metres in a unit of height. Unless the data say otherwise, heights are in map units."""
        return self.stated_z_unit or self.map_unit

    @property
    def length_name(self) -> str:
        """The map unit, as it is written after a number."""
        return "°" if self.in_degrees else _unit_name(self.map_unit) if self else "map units"

    @property
    def height_name(self) -> str:
        return _unit_name(self.z_unit) if self or self.stated_z_unit else "height units"

    @property
    def z_scale(self) -> float:
        """Map units in a unit of height."""
        return self.z_unit / self.map_unit

    def metres_per_unit(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along x and along y. In degrees they follow from the ellipsoid's radii of curvature at latitude y."""
        if not self.in_degrees:
            return np.full(len(y), self.map_unit), np.full(len(y), self.map_unit)
        major, minor, radians = self._ellipsoid
        squashing = (minor / major) ** 2
        with np.errstate(invalid="ignore"):
            factor = 1 - (1 - squashing) * np.sin(y * radians) ** 2
            return radians * major * np.cos(y * radians) / factor**0.5, radians * major * squashing / factor**1.5

    @cached_property
    def _ellipsoid(self) -> tuple[float, float, float]:
        reference = self.horizontal()
        return reference.GetSemiMajor(), reference.GetSemiMinor(), reference.GetAngularUnits()

    def same_map(self, other: Crs) -> bool:
        """Whether x and y mean the same in both. An unknown CRS agrees with any."""
        if not self or not other or self.wkt == other.wkt:
            return True
        mine, theirs = self.horizontal(), other.horizontal()
        options = [
            "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
            "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS",
        ]
        if mine.IsSame(theirs, options):
            return True
        if not (self.has_datum and other.has_datum) and self._proj_string() == other._proj_string() != "":
            return True
        with quietly():
            # Writers spell one CRS in many ways; its code, or else its ESRI form, has no such freedom.
            codes = [(crs.GetAuthorityName(None), crs.GetAuthorityCode(None)) for crs in (mine, theirs)]
            if codes[0] == codes[1] and codes[0][1] and mine.GetLinearUnits() == theirs.GetLinearUnits():
                return True
            plain = [osr.SpatialReference(crs.ExportToWkt(["FORMAT=WKT1_ESRI"])) for crs in (mine, theirs)]
            return bool(plain[0].IsSame(plain[1], options))
        return False

    def same_heights(self, other: Crs) -> bool:
        """Whether z means the same in both, as far as both say."""
        if self.stated_z_unit and other.stated_z_unit and abs(self.z_unit / other.z_unit - 1) > 1e-4:
            return False
        if not (self.has_vertical and other.has_vertical):
            return True
        codes = {crs.reference().GetAuthorityCode("VERT_CS") for crs in (self, other)}
        return None in codes or len(codes) == 1

    def bounds_from(self, bounds: Bounds, source: Crs, parameter: str) -> Bounds:
        """West, south, east and north in this CRS of a rectangle given in another."""
        if self.same_map(source):
            return bounds
        with quietly() as failures:
            transformation = osr.CoordinateTransformation(source.horizontal(), self.horizontal())
            west, south, east, north = transformation.TransformBounds(*bounds, 21)
        if failures or not (abs(west) + abs(south) + abs(east) + abs(north) < 1e12):
            raise DemsmithError(
                f"{parameter} cannot be converted from {source.name} to {self.name}. Give it in {self.name}."
            )
        return west, south, east, north
