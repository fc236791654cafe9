"""A surface as LandXML 1.2, in the form that Civil 3D writes."""

from __future__ import annotations

import re
from datetime import datetime
from html import escape

from ...geometry.crs import Crs
from ...geometry.faces import TriangleSurface
from ...geometry.units import same_unit, unit_of
from ...runtime.environment import plugin_version
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from .rows import numbered, write_rows

_NAMESPACE = "http://www.landxml.org/schema/LandXML-1.2"
_METRIC = 'areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="milliBars"'
_IMPERIAL = 'areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" pressureUnit="inHG"'
_UNITS = {
    "m": f'Metric linearUnit="meter" {_METRIC}',
    "cm": f'Metric linearUnit="centimeter" {_METRIC}',
    "mm": f'Metric linearUnit="millimeter" {_METRIC}',
    "ft": f'Imperial linearUnit="foot" {_IMPERIAL}',
    "US ft": f'Imperial linearUnit="USSurveyFoot" {_IMPERIAL}',
}
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _quoted(text: str) -> str:
    return f'"{escape(_NOT_IN_XML.sub(" ", text))}"'


def _map_unit(crs: Crs) -> float:
    return crs.map_unit if crs else crs.z_unit


def height_factor_for_cad(crs: Crs) -> float:
    """CAD has heights, in the unit of x and y. Refuses a unit that LandXML lacks."""
    if unit_of(_map_unit(crs)).symbol not in _UNITS:
        raise DemsmithError(
            f"LandXML has no name for the unit of {crs.name}, {crs.length_name}. Reproject the input, or write DXF."
        )
    return crs.up * (1.0 if same_unit(crs.z_unit, _map_unit(crs)) else crs.z_unit / _map_unit(crs))


def _coordinate_system(crs: Crs) -> str:
    if not crs or crs.is_local:
        return ""
    horizontal, whole = crs.horizontal(), crs.reference()
    facts = {"name": horizontal.GetName(), "desc": crs.name}
    if horizontal.GetAuthorityName(None) == "EPSG":
        facts["epsgCode"] = horizontal.GetAuthorityCode(None)
    facts["ogcWktCode"] = horizontal.ExportToWkt()
    if crs.has_vertical and (datum := whole.GetAttrValue("VERT_DATUM")):
        facts["verticalDatum"] = datum
    return f"  <CoordinateSystem {' '.join(f'{name}={_quoted(value)}' for name, value in facts.items())}/>\n"


def write_landxml(path: str, surface: TriangleSurface, name: str, stage: Stage) -> None:
    """A point is its northing, its easting and its height."""
    now, places = datetime.now(), surface.vertices[:, [1, 0, 2]] * (1, 1, height_factor_for_cad(surface.crs))
    with open(path, "w", encoding="utf-8", newline="\n") as stream:
        stream.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<LandXML xmlns="{_NAMESPACE}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
            f'xsi:schemaLocation="{_NAMESPACE} {_NAMESPACE}/LandXML-1.2.xsd" date="{now:%Y-%m-%d}" '
            f'time="{now:%H:%M:%S}" version="1.2" language="English" readOnly="false">\n'
            f"  <Units>\n    <{_UNITS[unit_of(_map_unit(surface.crs)).symbol]}/>\n  </Units>\n"
            f"{_coordinate_system(surface.crs)}"
            f"  <Project name={_quoted(name)}/>\n"
            f'  <Application name="DEMsmith" version={_quoted(plugin_version())}/>\n'
            f"  <Surfaces>\n    <Surface name={_quoted(name)}>\n"
            f'      <Definition surfType="TIN" elevMax="{places[:, 2].max():.6f}" elevMin="{places[:, 2].min():.6f}">\n'
            "        <Pnts>\n"
        )
        write_rows(stream, '          <P id="%d">%.6f %.6f %.6f</P>\n', numbered(places), stage)
        stream.write("        </Pnts>\n        <Faces>\n")
        write_rows(stream, "          <F>%d %d %d</F>\n", surface.faces + 1, stage)
        stream.write("        </Faces>\n      </Definition>\n    </Surface>\n  </Surfaces>\n</LandXML>\n")
