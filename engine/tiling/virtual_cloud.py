"""The .vpc file by which QGIS and PDAL see a folder of point files as one cloud. It is a collection of STAC items."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from osgeo import osr

from ..geometry.crs import Crs
from ..io.las.header import LasHeader, read_header
from ..runtime.gdal_errors import quietly
from .layout import tile_name

_EXTENSIONS = [
    "https://stac-extensions.github.io/pointcloud/v1.0.0/schema.json",
    "https://stac-extensions.github.io/projection/v1.1.0/schema.json",
]
# The dimensions that every point format has, as PDAL names them.
_SCHEMA = [
    *({"name": name, "size": 8, "type": "floating"} for name in "XYZ"),
    {"name": "Intensity", "size": 2, "type": "unsigned"},
    *({"name": name, "size": 1, "type": "unsigned"} for name in ("ReturnNumber", "NumberOfReturns", "Classification")),
    {"name": "PointSourceId", "size": 2, "type": "unsigned"},
]


def write_virtual_cloud(path: str, crs: Crs, files: Iterable[tuple[str, Path]]) -> None:
    """Each file is given by its path from the list's folder, and its own. Those without points are left out."""
    to_degrees, headers = _to_degrees(crs), ((link, read_header(str(file))) for link, file in files)
    items = [_item(link, header, crs, to_degrees) for link, header in headers if header.stated_count]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": items}, indent=1), encoding="utf-8")


def _to_degrees(crs: Crs) -> Any:
    if not crs or crs.is_local:
        return None
    with quietly():
        globe = osr.SpatialReference()
        globe.ImportFromEPSG(4326)
        references = crs.horizontal(), globe
        for reference in references:
            reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        return osr.CoordinateTransformation(*references)
    return None


def _item(link: str, header: LasHeader, crs: Crs, to_degrees: Any) -> dict[str, Any]:
    (west, south, east, north), (lowest, highest) = header.stated_bounds, sorted(header.stated_heights)
    ring = on_the_globe = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    with quietly():
        moved = [list(place[:2]) for place in to_degrees.TransformPoints(ring)] if to_degrees else ring
        on_the_globe = moved if all(abs(angle) <= 360 for place in moved for angle in place) else ring
    xs, ys = zip(*on_the_globe)
    year = int.from_bytes(header.raw[92:94], "little")
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "stac_extensions": _EXTENSIONS,
        "id": tile_name(link),
        "geometry": {"type": "Polygon", "coordinates": [on_the_globe]},
        "bbox": [min(xs), min(ys), lowest, max(xs), max(ys), highest],
        "properties": {
            "datetime": f"{year if 1970 <= year <= 9999 else 1970}-01-01T00:00:00Z",
            "pc:count": header.stated_count,
            "pc:type": "lidar",
            "pc:encoding": "application/vnd.laszip" if header.compressed else "application/vnd.las",
            "pc:schemas": _SCHEMA,
            "proj:bbox": [west, south, lowest, east, north, highest],
            "proj:geometry": {"type": "Polygon", "coordinates": [ring]},
            "proj:wkt2": crs.wkt or "",
        },
        "links": [],
        "assets": {"data": {"href": link if os.path.isabs(link) else f"./{link}", "roles": ["data"]}},
    }
