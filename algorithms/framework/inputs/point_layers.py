"""Points from a layer, in `INPUT` or `LAYER`: a cloud or a raster gives its files, and a vector layer is copied."""

from __future__ import annotations

import contextlib
import math
import os
import re
import tempfile
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....engine.jobs.addresses import is_address
from ....engine.jobs.input_files import LAS_ENDINGS, SCAN_ENDINGS
from ....engine.jobs.validate import MAX_CHECK_POINTS
from ....engine.jobs.virtual_clouds import VIRTUAL_ENDINGS
from ....engine.runtime.errors import Cancelled, DemsmithError
from ....engine.runtime.feedback import Feedback
from ..host import compat
from .layer_crs import crs_for_job
from .shown_clouds import is_cloud, layers_showing, require_saved, warn_of_filters, with_their_filter
from .vector_files import known_as

_POINTS_PER_FILE = 1_000_000
_LONGEST_WORD = 100
_NOWHERE = (0.0, 0.0, math.nan)
_CLOUD_ENDINGS = (*LAS_ENDINGS, *SCAN_ENDINGS, *VIRTUAL_ENDINGS)
_VECTOR_ENDINGS = (".gpkg", ".shp", ".geojson", ".fgb", ".sqlite", ".gml", ".tab", ".dxf")


def with_layers_sorted(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback
) -> dict[str, Any]:
    """The parameters with only files in `INPUT`. A layer or a vector file that stood there alone is in `LAYER`."""
    value = parameters.get("INPUT")
    if not value or algorithm.parameterDefinition("Z_FIELD") is None:
        return parameters
    entries = value if isinstance(value, list) else [value]
    layers = [_loaded_layer(entry, context) for entry in entries]
    by_path = layers_showing(
        [entry for entry, layer in zip(entries, layers) if isinstance(entry, str) and not layer], context
    )
    require_saved(by_path)
    warn_of_filters(by_path, feedback)
    is_vector_file = isinstance(entries[0], str) and entries[0].partition("|")[0].lower().endswith(_VECTOR_ENDINGS)
    if len(entries) == 1 and (layers[0] or is_vector_file) and not parameters.get("LAYER"):
        return {**parameters, "INPUT": None, "LAYER": layers[0] or entries[0]}
    files = []
    for entry, layer in zip(entries, layers):
        if isinstance(layer, QgsVectorLayer):
            raise DemsmithError(
                f"INPUT has the vector layer {layer.name()} among others. Merge them, or give it alone."
            )
        files.append(_cloud_path(layer, context) if layer else entry)
    if not any(layers):
        return parameters
    own_filter = algorithm.parameterAsString(parameters, "FILTER", context)
    return {**parameters, "INPUT": files, "FILTER": with_their_filter(layers, own_filter, feedback)}


def _loaded_layer(entry: Any, context: QgsProcessingContext) -> Any:
    """A path stays a file, even if a layer shows it."""
    if isinstance(entry, QgsMapLayer):
        return entry
    is_name = isinstance(entry, str) and not os.path.exists(entry)
    return QgsProcessingUtils.mapLayerFromString(entry, context, False) if is_name else None


@contextlib.contextmanager
def with_layer_points(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext,
    fields: dict[str, Any], feedback: Feedback,
) -> Iterator[dict[str, Any]]:  # fmt: skip
    """The job's fields, with `input` and `crs` from the layer if one was chosen."""
    fields = dict(fields)
    selected_only, value = fields.pop("selected_only", False), parameters.get("LAYER")
    if not value or algorithm.parameterDefinition("Z_FIELD") is None:
        yield fields
        return
    if fields.get("input"):
        raise DemsmithError("Both INPUT and LAYER are given. Give the points in one of them.")
    named = value.source.staticValue() if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
    if isinstance(named, str) and (is_address(named) or named.startswith("ept://")):
        yield {**fields, "input": [named]}
        return
    layer = algorithm.parameterAsLayer({"LAYER": named}, "LAYER", context)
    if layer is None and isinstance(named, str) and named.lower().endswith(_CLOUD_ENDINGS):
        yield {**fields, "input": [named]}  # this QGIS cannot make a layer of it, but DEMsmith can read it
        return
    if layer is None:
        raise DemsmithError(f"LAYER {named} cannot be loaded. Choose a point layer, or give files in INPUT.")
    fields["crs"] = crs_for_job(layer, fields.get("crs"))
    if is_cloud(layer) or _ply_file(layer):
        shown = with_their_filter([layer], fields.get("filter"), feedback)
        yield {**fields, "input": [_cloud_path(layer, context)], "filter": shown}
        return
    if layer.providerType() == "gdal":
        yield {**fields, "input": [layer.source()]}
        return
    if not isinstance(layer, QgsVectorLayer) or layer.geometryType() != compat.POINT_GEOMETRY:
        raise DemsmithError(f"LAYER {layer.name()} holds no points. Choose a point layer.")
    _refuse_overwriting(layer, algorithm, fields)
    if selected_only:
        value = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    source = algorithm.parameterAsSource({"LAYER": value}, "LAYER", context)
    z_field = algorithm.parameterAsString(parameters, "Z_FIELD", context)
    with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as folder:
        stem = os.path.join(folder, re.sub(r"\W+", "_", layer.name())[:60])
        paths: list[str] = []
        # Check points keep their names and land cover.
        with_words = bool(algorithm.parameterDefinition("COVER_FIELD")) and source.featureCount() <= MAX_CHECK_POINTS
        for table in _tables(source, layer.name(), z_field, with_words, feedback):
            paths.append(f"{stem}_{len(paths) + 1}.npy")
            np.save(paths[-1], table)
        if not paths:
            raise DemsmithError(f"LAYER {layer.name()} has no points with a height. Check its selection and Z_FIELD.")
        name = known_as(layer, source, not isinstance(value, QgsProcessingFeatureSourceDefinition))
        fields["stand_ins"] = (*fields.get("stand_ins", ()), *((path, name) for path in paths))
        yield {**fields, "input": paths, "layer_parameters": (("z_field", z_field),) if z_field else ()}


def _ply_file(layer: Any) -> str | None:
    """QGIS opens one as a mesh, whose source may be like PLY:"path"."""
    found = re.fullmatch(r'(?i)(?:\w+:")?(.+\.ply)"?', layer.source()) if layer.providerType() == "mdal" else None
    return found[1] if found else None


def _cloud_path(layer: Any, context: QgsProcessingContext) -> str:
    require_saved([layer, *layers_showing([layer.source()], context)])
    path = _ply_file(layer) or str(layer.source())
    # An Entwine cloud is a folder of ordinary LAZ files.
    is_local_ept = layer.providerType() == "ept" and not is_address(path)
    return os.path.join(os.path.dirname(path), "ept-data") if is_local_ept else path


def _refuse_overwriting(layer: QgsVectorLayer, algorithm: QgsProcessingAlgorithm, fields: dict[str, Any]) -> None:
    own = os.path.realpath(layer.source().split("|")[0])
    for definition in algorithm.destinationParameterDefinitions():
        if os.path.realpath(fields.get(definition.name().lower()) or ".") == own:
            raise DemsmithError(
                f"{definition.name()} is the file of LAYER, and inputs are never overwritten. Choose another."
            )


def _number(value: Any) -> float:
    try:
        return float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return math.nan


def _word(value: Any) -> str:
    return str(value)[:_LONGEST_WORD] if isinstance(value, (str, bool)) else ""


def _tables(source: Any, name: str, z_field: str, with_words: bool, feedback: Feedback) -> Iterator[np.ndarray]:
    """Records of x, y, z and the numeric fields, and of the others too if `with_words`.

    Those are check points, so one that has no position or no height is kept, without a height, to be accounted for.
    """
    z_column = source.fields().lookupField(z_field) if z_field else None
    if z_column == -1:
        raise DemsmithError(
            f"Z_FIELD: {name} has no field {z_field}. Its fields are: {', '.join(source.fields().names())}."
        )
    if z_column is None and not QgsWkbTypes.hasZ(source.wkbType()):
        raise DemsmithError(
            f"The points of LAYER {name} have no Z. Choose the field that holds their heights in Z_FIELD."
        )
    numeric = {field.name(): column for column, field in enumerate(source.fields()) if field.isNumeric()}
    numeric = {name: column for name, column in numeric.items() if name.lower() not in ("x", "y", "z")}
    dtype = np.dtype([(name, float) for name in (*"xyz", *numeric)])
    words: dict[str, list[str]] = {
        field.name(): []
        for field in source.fields()
        if with_words and not field.isNumeric() and field.name().lower() not in ("x", "y", "z")
    }
    values, skipped = array("d"), 0
    for number, feature in enumerate(source.getFeatures(QgsFeatureRequest(), compat.ANY_VALIDITY)):
        if number % 4096 == 0 and feedback.is_cancelled():
            raise Cancelled
        attributes = feature.attributes()
        others = [_number(attributes[column]) for column in numeric.values()]
        places = [
            (point.x(), point.y(), point.z() if z_column is None else _number(attributes[z_column]))
            for point in feature.geometry().vertices()
        ]
        for place in places or [_NOWHERE]:
            is_whole = math.isfinite(sum(place))
            if is_whole or with_words:
                values.extend((*(place if is_whole else _NOWHERE), *others))
                for title, column in words.items():
                    column.append(_word(feature[title]))
            else:
                skipped += 1
        if not words and len(values) >= _POINTS_PER_FILE * (3 + len(numeric)):
            yield np.frombuffer(values, dtype)
            values = array("d")
    if skipped:
        feedback.warn(f"{skipped:,} points of {name} have no position or no height, and are left out.")
    if values:
        yield _with_words(np.frombuffer(values, dtype), words)


def _with_words(numbers: np.ndarray, words: dict[str, list[str]]) -> np.ndarray:
    if not words:
        return numbers
    columns = {name: numbers[name] for name in numbers.dtype.names or ()}
    columns.update((name, np.array(column)) for name, column in words.items())
    return np.rec.fromarrays(list(columns.values()), dtype=[(name, column.dtype) for name, column in columns.items()])
