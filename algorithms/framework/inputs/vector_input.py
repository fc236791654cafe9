"""Vector layers as input: their features, and their coordinates in the CRS of a DEM."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsLineString,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterFeatureSource,
    QgsWkbTypes,
)

from ....engine.runtime.errors import DemsmithError
from ..host import compat
from ..parameters.form import Form
from .vector_files import known_as

_KINDS = {"points": (compat.POINT_LAYERS, compat.POINT_GEOMETRY), "lines": (compat.LINE_LAYERS, compat.LINE_GEOMETRY)}
# The byte order, the type and a count come before the vertices of a line, or the parts of a multipoint, in WKB.
_WKB_HEADER = 9


def vector_parameter(form: Form, name: str, label: str, hint: str, kind: str) -> None:
    form.add(QgsProcessingParameterFeatureSource(name, label, [_KINDS[kind][0]]), hint)


class VectorInput:
    """The features of a parameter, or those that are selected. `kind` is "points" or "lines"."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        name: str,
        context: QgsProcessingContext,
        kind: str,
    ) -> None:
        value = parameters[name]
        self.is_whole = True
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            self.is_whole = not (
                value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
            )
            value = value.source
        self.source = algorithm.parameterAsSource(parameters, name, context)
        self.layer = algorithm.parameterAsVectorLayer({name: value}, name, context)
        if self.source is None:
            raise DemsmithError(
                f"{name} {value} cannot be opened as a vector layer. Check the path, and give a layer of {kind}."
            )
        if QgsWkbTypes.geometryType(self.source.wkbType()) != _KINDS[kind][1]:
            raise DemsmithError(
                f"{name}: the layer {self.source.sourceName()} has the geometry type "
                f"{QgsWkbTypes.displayString(self.source.wkbType())}. Give a layer of {kind}."
            )
        self.crs, self.name = self.source.sourceCrs(), known_as(self.layer, self.source, True)
        self.count = max(self.source.featureCount(), 1)

    def features(self) -> Any:
        return self.source.getFeatures(QgsFeatureRequest(), compat.ANY_VALIDITY)


def coordinates_of(line: QgsLineString) -> np.ndarray:
    """x and y, a row for each vertex, without a Python call for each."""
    values = np.frombuffer(bytes(line.asWkb()), float, offset=_WKB_HEADER)
    return values.reshape(-1, 2 + line.is3D() + line.isMeasure())[:, :2]


def coordinates_of_points(geometries: list[QgsGeometry]) -> np.ndarray | None:
    """x and y, a row for each geometry, in half the time of asking each. None unless all are single points."""
    if any(map(QgsGeometry.isMultipart, geometries)):
        return None
    collected = QgsGeometry.collectGeometry(geometries)
    shape = collected.constGet()
    if shape is None or shape.partCount() != len(geometries):
        return None
    point = np.dtype([("header", "V5"), ("values", float, 2 + shape.is3D() + shape.isMeasure())])
    parts = bytes(collected.asWkb())[_WKB_HEADER:]
    return np.frombuffer(parts, point)["values"][:, :2] if len(parts) == point.itemsize * len(geometries) else None


def reprojected(places: np.ndarray, source: Any, target: Any, context: QgsProcessingContext) -> np.ndarray:
    """Rows of x and y in another CRS, by the project's datum transformations; NaN where that is impossible."""
    if not (source.isValid() and target.isValid()) or source == target:
        return places
    transform = QgsCoordinateTransform(source, target, context.transformContext())
    if not transform.isValid():
        raise DemsmithError(
            f"Coordinates cannot be converted from {source.description()} to {target.description()}. "
            "Check the CRS of the DEM and of the vector layer."
        )
    moved, known = np.full(places.shape, np.nan), np.flatnonzero(np.isfinite(places).all(axis=1))

    def move(rows: Sequence[int] | np.ndarray) -> None:
        with contextlib.suppress(QgsCsException):
            line = QgsLineString(*places[rows].T.tolist())
            line.transform(transform)
            moved[rows] = coordinates_of(line)
            return
        # One impossible point fails all that go with it.
        if len(rows) > 1:
            move(rows[: len(rows) // 2])
            move(rows[len(rows) // 2 :])

    if len(known):
        move(known)
    return np.where(np.isfinite(moved), moved, np.nan)
