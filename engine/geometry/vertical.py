"""The vertical part of a CRS: reading its axis and its datum, and building one with OSR."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from osgeo import osr

from ..runtime.gdal_errors import quietly
from .units import unit_of

UNKNOWN = "unknown"
_AXIS = re.compile(r'AXIS\["[^"]*",\s*(up|down)\b(?:,\s*ORDER\[\d\])?,\s*LENGTHUNIT\["[^"]*",\s*([\d.eE+-]+)')


class HeightAxis(NamedTuple):
    """`unit` is in metres."""

    unit: float
    points_down: bool


def height_axis(wkt: str) -> HeightAxis | None:
    """From WKT 2 as OSR writes it. OSR itself gives no unit for the third axis of a CRS that is not compound."""
    axes = _AXIS.findall(wkt.partition("TARGETCRS")[0]) or _AXIS.findall(wkt)
    return HeightAxis(float(axes[-1][1]), axes[-1][0] == "down") if axes else None


def states_only_a_unit(compound: Any) -> bool:
    """WKT has no place for a unit of height but a vertical CRS, so writers make up one without a name or a datum."""
    names = (compound.GetAttrValue(node) or UNKNOWN for node in ("VERT_CS", "VERT_DATUM"))
    # PROJ calls a datum unknown even if it has the geoid grid that defines it.
    return all(name.lower().startswith((UNKNOWN, "unnamed")) and "geoidgrids" not in name for name in names)


def same_datum(one: Any, other: Any) -> bool:
    """Of two compound systems. One without a code may call its datum anything, such as "NAVD88 (Geoid12B)"."""

    def names(compound: Any) -> tuple[str, str]:
        return compound.GetAttrValue("VERT_DATUM") or "", compound.GetAttrValue("VERT_CS") or ""

    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", name.lower())

    def abbreviations(compound: Any) -> set[str]:
        found = (re.match(r"([A-Z]{3,})[ _-]?(?:19|20)?(\d\d)?(?![a-z])", name) for name in names(compound))
        return {match[1] + (match[2] or "") for match in found if match}

    if plain(names(one)[0]) == plain(names(other)[0]):
        return True
    codes = [compound.GetAuthorityCode("VERT_CS") for compound in (one, other)]
    return codes[0] == codes[1] if all(codes) else bool(abbreviations(one) & abbreviations(other))


def vertical_crs(name: str, datum: str, datum_code: str | None, axis: HeightAxis) -> Any:
    """None if OSR refuses it."""
    authority = f',AUTHORITY["EPSG","{datum_code}"]' if datum_code else ""
    unit, direction = unit_of(axis.unit), '"Depth",DOWN' if axis.points_down else '"Up",UP'
    name, datum = name.replace('"', ""), datum.replace('"', "")
    vertical = osr.SpatialReference()
    with quietly():
        if vertical.ImportFromWkt(
            f'VERT_CS["{name}",VERT_DATUM["{datum}",2005{authority}],UNIT["{unit.name}",{axis.unit!r}],AXIS[{direction}]]'
        ):
            return None
        # A GeoTIFF holds a vertical CRS best by its code, and the common datums have one for each unit.
        matches = vertical.FindMatches() if datum != UNKNOWN else []
        return next((match for match, confidence in matches if confidence >= 70), vertical)
    return None


def on_another_axis(compound: Any, axis: HeightAxis) -> Any:
    """A vertical CRS with the datum of this compound one. None if OSR refuses it."""
    stem = re.sub(r" (height|depth)\b.*", "", compound.GetAttrValue("VERT_CS"))
    name = f"{stem} {'depth' if axis.points_down else 'height'}"
    if axis.unit != 1:
        name += f" ({unit_of(axis.unit).symbol.replace('US ft', 'ftUS')})"
    return vertical_crs(name, compound.GetAttrValue("VERT_DATUM"), compound.GetAuthorityCode("VERT_DATUM"), axis)


def compound_of(name: str, horizontal: Any, vertical: Any) -> Any:
    """None if OSR refuses it."""
    compound = osr.SpatialReference()
    if vertical is None:
        return None
    with quietly():
        if horizontal.IsLocal():  # which SetCompoundCS does not take
            parts = ",".join(part.ExportToWkt(["FORMAT=WKT2_2018"]) for part in (horizontal, vertical))
            failed = compound.ImportFromWkt('COMPOUNDCRS["{}",{}]'.format(name.replace('"', ""), parts))
        else:
            failed = compound.SetCompoundCS(name, horizontal, vertical)
        return None if failed else compound
    return None
