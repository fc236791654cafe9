"""Vector layers that a job reads as files: break lines, boundaries and water bodies."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....engine.jobs.corrections import ACTION_FIELD
from ....engine.jobs.vector_files import file_and_layer, name_field
from ....engine.runtime.errors import Cancelled, DemsmithError
from ....engine.runtime.feedback import Feedback
from ....engine.runtime.gdal_errors import reported
from ..host import compat
from ..parameters.form import Form
from ..parameters.values import given, is_file
from .layer_crs import whole_crs

_NAMES = ("BREAK_LINES", "BOUNDARY", "WATER_BODIES", "CORRECTIONS", "AREAS", "STABLE")


def shapes_parameter(form: Form, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
    """Closed lines serve as polygons, and the rings of polygons as lines."""
    if name not in _NAMES:
        raise ValueError(f"{name} would not reach the job")
    form.add(
        QgsProcessingParameterFeatureSource(
            name, label, [compat.LINE_LAYERS, compat.POLYGON_LAYERS], None, form.default(name) is None
        ),
        hint,
        advanced,
    )


@contextlib.contextmanager
def with_vector_files(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext,
    fields: dict[str, Any], feedback: Feedback,
) -> Iterator[dict[str, Any]]:  # fmt: skip
    """The job's fields with a file for each such layer: its own, or a copy if QGIS shows something else than that."""
    fields = dict(fields)
    with contextlib.ExitStack() as copies:
        for name in _NAMES:
            definition = algorithm.parameterDefinition(name)
            value = given(definition, parameters, context) if definition else None
            if value is None:
                continue
            path = _own_file(value, context)
            if path is None:
                whole = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
                layer = algorithm.parameterAsVectorLayer({name: whole}, name, context)
                _refuse_overwriting(layer, name, fields)
                source = algorithm.parameterAsSource(parameters, name, context)
                if source is None:
                    raise DemsmithError(
                        f"{name} {value} cannot be opened as a vector layer. Check the path or the name."
                    )
                folder = copies.enter_context(tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()))
                path = os.path.join(folder, f"{name.lower()}.gpkg")
                _copy(source, name, path, context, feedback)
                path = _with_vertical_crs(path, layer, name) if layer else path
                fields["stand_ins"] = (*fields.get("stand_ins", ()), (path, known_as(None, source, False)))
            fields[name.lower()] = path
        yield fields


def _own_file(value: Any, context: QgsProcessingContext) -> str | None:
    """None for a selection, a filter, unsaved edits, a CRS set by hand, or a layer that is no plain file."""
    layer = value
    if isinstance(value, str):
        layer = QgsProcessingUtils.mapLayerFromString(value, context, False)
        if layer is None:
            return value if _is_plain(value) else None
    return str(layer.source()) if is_as_stored(layer) else None


def is_as_stored(layer: Any) -> bool:
    """Whether it is a plain file, without a filter, unsaved edits or a CRS set by hand."""
    if not isinstance(layer, QgsVectorLayer) or layer.providerType() != "ogr":
        return False
    as_stored = not layer.isModified() and not layer.subsetString() and layer.crs() == layer.dataProvider().crs()
    return bool(as_stored and _is_plain(layer.source()))


def known_as(layer: Any, source: Any, is_whole: bool) -> str:
    """For reports: the file of a layer if that holds just what is used, and else its name."""
    is_stored = (
        is_whole and layer and layer.providerType() == "ogr" and not (layer.isModified() or layer.subsetString())
    )
    return str(layer.source()) if is_stored and _is_plain(layer.source()) else f"the layer {source.sourceName()}"


def _is_plain(source: str) -> bool:
    path, layer = file_and_layer(source)
    return is_file(path) and "|" not in layer and not path.lower().endswith(".zip")


def _refuse_overwriting(layer: Any, name: str, fields: dict[str, Any]) -> None:
    """The job sees only the copy, so it cannot tell."""
    path = layer.source().split("|")[0] if layer else ""
    for field in ("output", "water_outlines", "uncertainty", "origin", "residuals", "differences", "doubts"):
        if is_file(path) and is_file(fields.get(field)) and os.path.samefile(path, fields[field]):
            raise DemsmithError(
                f"{field.upper()} {path} is the file of {name}, and inputs are never overwritten. Choose another name."
            )


def _with_vertical_crs(path: str, layer: Any, name: str) -> str:
    """QGIS has written the copy without it."""
    crs, labelled = whole_crs(layer), f"{os.path.splitext(path)[0]}_3d.gpkg"
    if not crs.stated_z_unit:
        return path
    with reported(f"{name} cannot be copied for the job", "Save it as a file."):
        wkt = crs.stating_heights().ExportToWkt()
        written = gdal.VectorTranslate(labelled, path, options=["-f", "GPKG", "-preserve_fid", "-a_srs", wkt])
        del written
    return labelled


def _copy(source: Any, name: str, path: str, context: QgsProcessingContext, feedback: Feedback) -> None:
    """The geometries, names and actions, under their own ids where those are numbers that a GeoPackage takes."""
    fields, options = QgsFields(), QgsVectorFileWriter.SaveVectorOptions()
    fields.append(compat.number_field("fid", whole=True))
    names = source.fields().names()
    kept = [each for each in names if each == name_field(names) or each.lower() == ACTION_FIELD]
    if name == "AREAS":  # whose fields go into the output
        kept = [each for each in names if each.lower() not in ("fid", "geom")]
    for each in kept:
        fields.append(source.fields().field(each))
    kind = QgsWkbTypes.multiType(source.wkbType())
    writer = QgsVectorFileWriter.create(path, fields, kind, source.sourceCrs(), context.transformContext(), options)
    try:
        for feature in source.getFeatures(QgsFeatureRequest(), compat.ANY_VALIDITY):
            if feedback.is_cancelled():
                raise Cancelled
            copy = QgsFeature(fields)
            copy.setGeometry(feature.geometry())
            copy.setAttribute(0, feature.id() if feature.id() >= 0 else 1_000_000_000 - feature.id())
            for place, each in enumerate(kept, 1):
                copy.setAttribute(place, feature[each])
            if not writer.addFeature(copy):
                raise DemsmithError(
                    f"{name} cannot be copied for the job ({writer.errorMessage()}). Save it as a file."
                )
    finally:
        del writer
