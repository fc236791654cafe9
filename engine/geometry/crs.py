"""Coordinate reference systems, read with OSR, and the units that they imply."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import osr

from ..runtime.errors import DemsmithError
from ..runtime.gdal_errors import quietly
from .units import same_unit, unit_of
from .vertical import UNKNOWN, HeightAxis, compound_of, height_axis, on_another_axis, states_only_a_unit, vertical_crs

Bounds = tuple[float, float, float, float]
_IDLE_TERMS = re.compile(r" \+(?:no_defs|type=crs|wktext|towgs84=0(?:,0)*(?= |$))")


def _is_unknown(name: str) -> bool:
    return bool(re.search(r"unknown|unnamed", name, re.IGNORECASE))


def _says_nothing(horizontal: Any) -> bool:
    """GDAL makes up a local system in metres for a file that has none, and a GeoPackage has two such of its own."""
    name = horizontal.GetName() or UNKNOWN
    if horizontal.IsLocal():
        return horizontal.GetLinearUnits() == 1 and (_is_unknown(name) or name.lower().startswith("undefined"))
    is_a_map = horizontal.IsProjected() or horizontal.IsGeographic() or horizontal.IsGeocentric()
    return not is_a_map or name.lower().replace("_", " ") == "undefined geographic srs"


def _without_heights(reference: Any) -> Any:
    horizontal = reference.Clone()
    if horizontal.IsCompound():
        horizontal.StripVertical()
    elif (horizontal.IsProjected() or horizontal.IsGeographic()) and horizontal.GetAxesCount() == 3:
        horizontal.DemoteTo2D(None)
    return horizontal


def _as_wkt(reference: Any) -> str:
    return str(reference.ExportToWkt(["FORMAT=WKT2_2018"]))


def wkt_element(text: str, keyword: str) -> str:
    """The first `KEYWORD[…]` of a WKT text, up to its matching bracket."""
    start = re.search(rf"\b{keyword}\s*\[", text)
    depth = 0
    for token in re.finditer(r'"[^"]*"|[][]', text[start.start() :] if start else ""):
        depth += {"[": 1, "]": -1}.get(token.group(), 0)
        if depth == 0:
            return token.string[: token.end()]
    return ""


def with_misplaced_vertical(reference: Any, text: str) -> Any:
    """Writers put a vertical CRS within the horizontal one, or after it, where OSR passes it over."""
    element, vertical = wkt_element(text, "VERT_?CS"), osr.SpatialReference()
    if reference is None or not element or reference.GetAxesCount() != 2:
        return reference
    with quietly():
        if vertical.ImportFromWkt(element) == 0:
            compound = compound_of(f"{reference.GetName()} + {vertical.GetName()}", reference, vertical)
            return reference if compound is None else compound
    return reference


@dataclass(frozen=True)
class Crs:
    """A CRS as WKT, empty if unknown, with the metres in a unit of height where the data state that.

    `above_ellipsoid` marks heights that were ellipsoidal in the system that they came from, where the WKT has none.
    """

    wkt: str = ""
    stated_z_unit: float | None = None
    above_ellipsoid: bool = False

    def __bool__(self) -> bool:
        return bool(self.wkt)

    @classmethod
    def of(cls, reference: Any, z_unit: float | None = None) -> Crs:
        """From an OSR object, which may be None. `z_unit` overrules its unit of height."""
        if reference is None:
            return cls("", z_unit)
        horizontal, axis = _without_heights(reference), height_axis(_as_wkt(reference))
        if z_unit is None and reference.IsVertical():
            z_unit = reference.GetTargetLinearUnits("VERT_CS")
        elif z_unit is None and axis and axis.unit != (1 if horizontal.IsGeographic() else horizontal.GetLinearUnits()):
            z_unit = axis.unit
        if _says_nothing(horizontal) and not (horizontal.IsLocal() and reference.IsCompound()):
            return cls("", z_unit)
        if reference.IsCompound() and states_only_a_unit(reference) and not (axis and axis.points_down):
            return cls("" if _says_nothing(horizontal) else _as_wkt(horizontal), z_unit)
        crs = cls(_as_wkt(reference), z_unit)
        if z_unit and axis and reference.IsCompound() and not same_unit(z_unit, axis.unit):
            return crs._on_axis(HeightAxis(z_unit, axis.points_down))
        return crs

    @classmethod
    def from_text(cls, text: str, parameter: str) -> Crs:
        """From what a user typed: an authority code, WKT or a PROJ string."""
        reference = osr.SpatialReference()
        text = text.strip()
        # OSR would take other text for a file name or a URL, and open it.
        if re.match(r"[A-Za-z_]+:[\w+:.]+$|\+?proj=|\+init=|[A-Za-z_]+\s*\[", text):
            with quietly():
                if reference.SetFromUserInput(text) == 0:
                    if reference.IsVertical() and not reference.IsCompound():
                        raise DemsmithError(
                            f"{parameter}: {reference.GetName()} is a system of heights alone. Give that of x and y "
                            "before it, as in EPSG:26918+5703."
                        )
                    crs = cls.of(with_misplaced_vertical(reference, text))
                    return crs if crs or crs.stated_z_unit else cls(reference.ExportToWkt())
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
        return _without_heights(self.reference())

    def stating_heights(self) -> Any:
        """As an OSR object, for a file that has only its CRS to tell that heights are not in map units."""
        if not self or self.has_vertical or same_unit(self.z_unit, self._axis.unit if self._axis else self.map_unit):
            return self.reference()
        vertical = vertical_crs(UNKNOWN, UNKNOWN, None, HeightAxis(self.z_unit, False))
        compound = compound_of(self.name, self.horizontal(), vertical)
        return self.reference() if compound is None else compound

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

    @cached_property
    def is_local(self) -> bool:
        """A site grid has units, but no place on the globe."""
        return bool(self) and bool(self.horizontal().IsLocal())

    @property
    def has_ellipsoidal_heights(self) -> bool:
        if not self or self.has_vertical or self.is_local:
            return False
        return self.above_ellipsoid or self.reference().GetAxesCount() == 3

    def with_heights_of(self, other: Crs) -> Crs:
        """This map, with all that the other says of heights."""
        if other.has_vertical:
            return self._with_vertical(osr.SpatialReference(wkt_element(other.wkt, "VERTCRS")), other.stated_z_unit)
        wkt = _as_wkt(self.horizontal()) if self._axis else self.wkt
        return Crs(wkt, other.stated_z_unit, other.has_ellipsoidal_heights)

    def upwards(self) -> Crs:
        """With heights in place of depths, on the same datum and in the same unit."""
        return self._on_axis(HeightAxis(self.z_unit, False)) if self.has_depths else self

    def _on_axis(self, axis: HeightAxis) -> Crs:
        return self._with_vertical(on_another_axis(self.reference(), axis), axis.unit)

    def _with_vertical(self, vertical: Any, z_unit: float | None) -> Crs:
        flat = Crs(_as_wkt(self.horizontal()), z_unit)
        if vertical is None:
            return flat
        compound = compound_of(f"{flat.name} + {vertical.GetName()}", self.horizontal(), vertical)
        return flat if compound is None else Crs(_as_wkt(compound), z_unit)

    def assigned_to(self, own: Crs) -> Crs:
        """This CRS in place of a file's own. If it says nothing of heights, what the file says of them holds.

        But heights that were in map units stay so: a file in the wrong unit is likely to be wrong in all three axes.
        """
        if self.stated_z_unit or self.has_ellipsoidal_heights or self.is_geocentric or own.is_geocentric:
            return self
        if own and own.has_plain_heights and not same_unit(own.map_unit, self.map_unit):
            return self
        if own.has_vertical or own.has_ellipsoidal_heights:
            return self.with_heights_of(own)
        in_map_units = own.z_unit == own.map_unit == self.map_unit
        return self if in_map_units else replace(self, stated_z_unit=own.stated_z_unit)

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

    @cached_property
    def _axis(self) -> HeightAxis | None:
        return height_axis(self.wkt)

    @property
    def z_unit(self) -> float:
        """Metres in a unit of height. Unless the data say otherwise, heights are in map units."""
        return self.stated_z_unit or self.map_unit

    @property
    def axis_z_unit(self) -> float:
        """The unit of height that PROJ expects in this system, which the data may have overruled."""
        return self._axis.unit if self._axis else 1.0

    @property
    def has_depths(self) -> bool:
        return bool(self._axis and self._axis.points_down)

    @property
    def up(self) -> float:
        """The sign of z above the datum: −1 for depths."""
        return -1.0 if self.has_depths else 1.0

    @property
    def has_plain_heights(self) -> bool:
        """Whether z is what a reader assumes who is told nothing: upwards, in map units."""
        return not self.has_depths and same_unit(self.z_unit, self.map_unit)

    @property
    def length_name(self) -> str:
        """The map unit, as it is written after a number."""
        return "°" if self.in_degrees else unit_of(self.map_unit).symbol if self else "map units"

    @property
    def height_name(self) -> str:
        return unit_of(self.z_unit).symbol if self or self.stated_z_unit else "height units"

    @property
    def z_in_words(self) -> str:
        return f"{'depths' if self.has_depths else 'heights'} in {self.height_name}"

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
        """Whether x and y mean the same in both. An unknown CRS agrees with any; a local one, in its unit."""
        if not self or not other or self.wkt == other.wkt:
            return True
        if self.is_local or other.is_local:
            return not (self.in_degrees or other.in_degrees) and same_unit(self.map_unit, other.map_unit)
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
