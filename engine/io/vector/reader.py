"""The lines or polygons of a user's vector file, in the CRS of the points."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr, osr

from ...geometry.crs import Crs
from ...geometry.polygons import Polygon, ring_area
from ...jobs.vector_files import file_and_layer, name_field
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import quietly, reported

_NAMED = 5


class Shape(NamedTuple):
    """A line, or the rings of a polygon, as rows of x, y and z. z is NaN where the feature has none."""

    feature: int
    parts: tuple[np.ndarray, ...]
    is_polygon: bool


def named(features: list[int]) -> str:
    numbers = sorted(set(features))
    more = f" and {len(numbers) - _NAMED:,} more" if len(numbers) > _NAMED else ""
    return f"feature{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_NAMED]))}{more}"


def read_lines(source: str, parameter: str, crs: Crs, stage: Stage) -> list[tuple[int, np.ndarray]]:
    """Each with the number of its feature. The rings of polygons are lines too."""
    return [(shape.feature, part) for shape in _read(source, parameter, crs, stage, False) for part in shape.parts]


def read_polygons(source: str, parameter: str, crs: Crs, stage: Stage) -> list[tuple[int, Polygon]]:
    """Each with the number of its feature. A closed line is a polygon too."""
    return [(shape.feature, Polygon(shape.parts)) for shape in _read(source, parameter, crs, stage, True)]


def feature_names(source: str, parameter: str, stage: Stage) -> dict[int, str]:
    """Of those polygons that have one, by their numbers."""
    _dataset, layer = _open(source, parameter, True, stage)
    field = name_field(each.GetName() for each in layer.schema)
    with reported(f"{parameter} {source} cannot be read", "Copy or export it again."):
        names = {feature.GetFID(): feature.GetFieldAsString(field).strip() for feature in layer} if field else {}
    return {number: name for number, name in names.items() if name}


def _read(source: str, parameter: str, crs: Crs, stage: Stage, areas: bool) -> list[Shape]:
    dataset, layer = _open(source, parameter, areas, stage)
    stated, wanted = Crs.of(layer.GetSpatialRef()), "polygon" if areas else "line"
    transformation = None if crs.same_map(stated) else _transformation(layer, crs, source, parameter)
    if transformation:
        stage.info(f"{parameter} is in {stated.name}, and is reprojected to {crs.name}. Its heights stay as they are.")
    shapes, seen, left_out = [], set(), defaultdict(list)
    with reported(f"{parameter} {source} cannot be read", "Copy or export it again."):
        for feature in layer:
            stage.reach(0)
            number, geometry = feature.GetFID(), feature.GetGeometryRef()
            found = [] if geometry is None else list(_shapes(number, geometry.GetLinearGeometry()))
            if not found:
                left_out["empty" if geometry is None or geometry.IsEmpty() else f"not a {wanted}"].append(number)
            for shape in found:
                shape = shape._replace(parts=tuple(_moved(part, transformation) for part in shape.parts))
                fault = _fault(shape, areas) or ("a duplicate" if _identity(shape) in seen else "")
                if fault:
                    left_out[fault].append(number)
                else:
                    seen.add(_identity(shape))
                    shapes.append(shape)
    del layer, dataset
    faults = "; ".join(f"{fault}: {named(features)}" for fault, features in left_out.items())
    if not shapes:
        raise DemsmithError(
            f"{parameter} {source} has no usable {wanted}{f' ({faults})' if faults else ''}. "
            f"Give a layer of {wanted}s, or leave {parameter} out."
        )
    if faults:
        stage.warn(f"{parameter} {source} has geometries that are left out ({faults}). Mend or delete them.")
    return shapes


def _open(source: str, parameter: str, areas: bool, stage: Stage) -> tuple[Any, Any]:
    """The dataset, which must outlive it, and the layer."""
    path, name = file_and_layer(source)
    if not os.path.exists(path):
        raise DemsmithError(f"{parameter} {path} does not exist. Check the path.")
    dataset = None
    with quietly():
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
    layers = [dataset.GetLayer(number) for number in range(dataset.GetLayerCount())] if dataset else []
    if not layers:
        raise DemsmithError(f"{parameter} {path} cannot be read as a vector layer. Give a file such as a GeoPackage.")
    names = ", ".join(layer.GetName() for layer in layers)
    if name:
        layers = [layer for layer in layers if layer.GetName() == name]
        if not layers:
            raise DemsmithError(f"{parameter} {path} has no layer {name}. Its layers are: {names}.")
    words = ("Polygon", "Surface") if areas else ("Line", "Curve")
    fitting = [layer for layer in layers if any(w in ogr.GeometryTypeToName(layer.GetGeomType()) for w in words)]
    layers = fitting or layers
    if len(layers) > 1:
        stage.warn(
            f"{parameter} {path} has the layers {names}, and {layers[0].GetName()} is used. "
            "For another, add |layername=NAME to the path."
        )
    return dataset, layers[0]


def _transformation(layer: Any, crs: Crs, source: str, parameter: str) -> Any:
    own = layer.GetSpatialRef().Clone()
    if own.IsCompound():
        own.StripVertical()
    with reported(f"{parameter} {source} cannot be converted to {crs.name}", "Reproject it first."):
        return osr.CoordinateTransformation(own, crs.horizontal())


def _moved(part: np.ndarray, transformation: Any) -> np.ndarray:
    if transformation is None:
        return part
    places = np.full((len(part), 2), np.nan)
    with quietly():
        places = np.array(transformation.TransformPoints(part[:, :2].tolist()))[:, :2]
    return np.column_stack([places, part[:, 2]])


def _shapes(feature: int, geometry: Any) -> Iterator[Shape]:
    if geometry.IsEmpty():
        return
    kind = ogr.GT_Flatten(geometry.GetGeometryType())
    members = [geometry.GetGeometryRef(number) for number in range(geometry.GetGeometryCount())]
    if kind == ogr.wkbLineString:
        yield Shape(feature, (vertices_of(geometry),), False)
    elif kind in (ogr.wkbPolygon, ogr.wkbTriangle):
        rings = [vertices_of(ring) for ring in members if ring.GetPointCount()]
        yield Shape(feature, tuple(ring if _is_closed(ring) else np.r_[ring, ring[:1]] for ring in rings), True)
    else:
        for member in members:
            yield from _shapes(feature, member)


def vertices_of(line: Any) -> np.ndarray:
    vertices = np.array(line.GetPoints(3))
    if not line.Is3D():
        vertices[:, 2] = np.nan
    return vertices


def _is_closed(line: np.ndarray) -> bool:
    return bool((line[0, :2] == line[-1, :2]).all())


def _fault(shape: Shape, areas: bool) -> str:
    outer = shape.parts[0]
    if not all((np.abs(part[:, :2]) < 1e12).all() for part in shape.parts):
        return "not in the points' CRS"
    if not np.ptp(outer[:, :2], axis=0).any():
        return "without length"
    if areas and not _is_closed(outer):
        return "not a polygon"
    # The halves of a ring that crosses itself may cancel, so its first corner is tried too.
    return "without area" if areas and not (ring_area(outer) or ring_area(outer[[0, 1, 2 % len(outer), 0]])) else ""


def _identity(shape: Shape) -> bytes:
    """The same whichever way round a line was drawn, and wherever a ring starts."""
    return np.unique(np.nan_to_num(np.concatenate(shape.parts)).round(6) + 0.0, axis=0).tobytes()
