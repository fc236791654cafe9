"""The lines or polygons of a user's vector file, in the CRS of the points."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr, osr

from ....kernels.search.buckets import Box
from ...geometry.crs import Crs
from ...geometry.polygons import ring_area
from ...jobs.vector_files import file_and_layer, name_field
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import quietly, reported
from .crs import crs_of_layer

_NAMED = 5


class Shape(NamedTuple):
    """A line, or the rings of a polygon, as rows of x, y and z. z is NaN where the feature has none."""

    feature: int
    parts: tuple[np.ndarray, ...]
    is_polygon: bool


class ShapeLayer(NamedTuple):
    """The shapes have x and y in the CRS of the points, and z as the file has it.

    `crs` is the system that the file states or is taken to be in, and `name` is what messages call it.
    """

    shapes: list[Shape]
    crs: Crs
    name: str


def named(features: list[int]) -> str:
    numbers = sorted(set(features))
    more = f" and {len(numbers) - _NAMED:,} more" if len(numbers) > _NAMED else ""
    return f"feature{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_NAMED]))}{more}"


def feature_names(source: str, parameter: str, stage: Stage) -> dict[int, str]:
    """Of those polygons that have one, by their numbers."""
    _dataset, layer = _open(source, parameter, True, stage)
    field = name_field(each.GetName() for each in layer.schema)
    with reported(f"{parameter} {source} cannot be read", "Copy or export it again."):
        names = {feature.GetFID(): feature.GetFieldAsString(field).strip() for feature in layer} if field else {}
    return {number: name for number, name in names.items() if name}


def field_values(source: str, parameter: str, field: str, stage: Stage) -> dict[int, str] | None:
    """Of each polygon by its number, as text. The field's name may be in any case. None if features lack it."""
    _dataset, layer = _open(source, parameter, True, stage)
    name = next((each.GetName() for each in layer.schema if each.GetName().lower() == field), None)
    with reported(f"{parameter} {source} cannot be read", "Copy or export it again."):
        if name is None:
            return None if layer.GetFeatureCount() else {}
        return {feature.GetFID(): feature.GetFieldAsString(name).strip() for feature in layer}


def attributes_of(source: str, parameter: str, stage: Stage) -> tuple[dict[str, type], dict[int, list[object]]]:
    """The fields of the polygons, and the values of each by its number. What is no number becomes text."""
    _dataset, layer = _open(source, parameter, True, stage)
    kinds = {ogr.OFTInteger: int, ogr.OFTInteger64: int, ogr.OFTReal: float}
    fields = {each.GetName(): kinds.get(each.GetType(), str) for each in layer.schema}

    def value(feature: Any, name: str) -> object:
        if not feature.IsFieldSetAndNotNull(name):
            return None
        return feature.GetFieldAsString(name) if fields[name] is str else fields[name](feature.GetField(name))

    with reported(f"{parameter} {source} cannot be read", "Copy or export it again."):
        return fields, {feature.GetFID(): [value(feature, name) for name in fields] for feature in layer}


def read_layer(
    source: str, parameter: str, crs: Crs, originals: Sequence[Crs], region: Box, stage: Stage, *, areas: bool
) -> ShapeLayer:
    """The polygons, if `areas`, and else the lines. A closed line is a polygon too, and a polygon's rings are lines.

    The points are in `crs` and lie in `region`. Before they were reprojected, they were in `originals`.
    """
    dataset, layer = _open(source, parameter, areas, stage)
    stated, wanted, name = crs_of_layer(dataset, layer), "polygon" if areas else "line", f"{parameter} {source}"
    stored, left_out = [], defaultdict(list)
    with reported(f"{name} cannot be read", "Copy or export it again."):
        for feature in layer:
            stage.reach(0)
            number, geometry = feature.GetFID(), feature.GetGeometryRef()
            found = [] if geometry is None else list(_shapes(number, geometry.GetLinearGeometry()))
            if not found:
                left_out["empty" if geometry is None or geometry.IsEmpty() else f"not a {wanted}"].append(number)
            stored += found
    axes = layer.GetSpatialRef().GetDataAxisToSRSAxisMapping()[:2] if stated else None
    del layer, dataset

    if stated and not (stated.is_local or crs.is_local):
        own, moved = stated, _reprojected(stored, stated, crs, name, axes)
        if not crs.same_map(stated):
            stage.info(f"{parameter} is in {stated.name}, and is reprojected to {crs.name}.")
    else:
        own, moved = _placed_like_points(stored, crs, originals, region, name)
        if not crs.same_map(own):
            stage.info(f"{parameter} is taken to be in {own.name}, as the points were, and is reprojected with them.")
        own = own.with_heights_of(stated) if own else stated
    shapes, seen = [], set()
    for shape in moved:
        stage.reach(0)
        if fault := _fault(shape, areas) or ("a duplicate" if _identity(shape) in seen else ""):
            left_out[fault].append(shape.feature)
        else:
            seen.add(_identity(shape))
            shapes.append(shape)
    faults = "; ".join(f"{fault}: {named(features)}" for fault, features in left_out.items())
    if not shapes:
        raise DemsmithError(
            f"{parameter} {source} has no usable {wanted}{f' ({faults})' if faults else ''}. "
            f"Give a layer of {wanted}s, or leave {parameter} out."
        )
    if faults:
        stage.warn(f"{parameter} {source} has geometries that are left out ({faults}). Mend or delete them.")
    return ShapeLayer(shapes, own, name)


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


def _placed_like_points(
    shapes: list[Shape], crs: Crs, originals: Sequence[Crs], region: Box, name: str
) -> tuple[Crs, list[Shape]]:
    """For a layer without a CRS: the first of the points' systems that puts it on them, and its shapes in `crs`."""
    systems = [system for system in originals if not system.is_geocentric] + [crs]
    if all(map(crs.same_map, systems)):
        return systems[0], shapes
    for system in systems:
        moved = _reprojected(shapes, system, crs, name)
        boxes = (Box(*shape.parts[0][:, :2].min(axis=0), *shape.parts[0][:, :2].max(axis=0)) for shape in moved)
        if any(np.isfinite(box).all() and region.meets(box) for box in boxes):
            return system, moved
    return crs, shapes


def _reprojected(shapes: list[Shape], own: Crs, crs: Crs, name: str, axes: list[int] | None = None) -> list[Shape]:
    """`axes` is the order in which the layer has its coordinates, which is not east and north in every format."""
    if crs.same_map(own):
        return shapes
    with reported(f"{name} cannot be converted to {crs.name}", "Reproject it first."):
        reference = own.horizontal()
        if axes:
            reference.SetDataAxisToSRSAxisMapping(axes)
        transformation = osr.CoordinateTransformation(reference, crs.horizontal())
    return [shape._replace(parts=tuple(_moved(part, transformation) for part in shape.parts)) for shape in shapes]


def _moved(part: np.ndarray, transformation: Any) -> np.ndarray:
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
