"""Vector outputs that replace an earlier one only when the whole algorithm has succeeded."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)
from qgis.PyQt import sip

from ....engine.io.vector.spreadsheets import as_plain_text
from ....engine.runtime.errors import DemsmithError
from ....engine.runtime.feedback import Feedback, Stage
from ....engine.runtime.staging import Staging
from ..host import compat
from ..parameters.form import Form
from .spatial_index import add_spatial_index

# Features are handled this many at a time between looks at the cancel button.
CHUNK = 10_000
_PROVIDER = re.compile(r"(\w{3,}):(?://)?(.*)", re.DOTALL)
# The spatial indexes of an earlier shapefile would misdescribe the new one.
_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")
# More than any file system hands out at a time.
_PROBE_BYTES = 1 << 18


def vector_output_parameter(form: Form, name: str, label: str, hint: str, layers: Any) -> None:
    extra = form.default(name) is None
    form.add(QgsProcessingParameterFeatureSink(name, label, layers, None, extra, not extra), hint)


def with_numbers(fields: QgsFields, added: Mapping[str, bool], feedback: Feedback) -> QgsFields:
    """`fields` and then number fields, each whole or not. One whose name is taken gets a suffix."""
    fields = QgsFields(fields)
    for wanted, whole in added.items():
        taken = {name.lower() for name in fields.names()}
        names = itertools.chain([wanted], (f"{wanted}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.lower() not in taken)
        if name != wanted:
            feedback.warn(f"The layer already has a field {wanted}, so the new one is called {name}.")
        fields.append(compat.number_field(name, whole))
    return fields


def attribute_values(values: np.ndarray, whole: bool = False) -> list[Any]:
    """As Python's numbers, with None for NaN."""
    unknown = np.isnan(values)
    listed = (np.where(unknown, 0, values).astype(np.int64) if whole else values).astype(object)
    listed[unknown] = None
    return list(listed.tolist())


class VectorOutputs(contextlib.ExitStack):
    """A context for all outputs of one run. `layer` is the vector input and `paths` are the other inputs."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: Feedback,
        layer: Any,
        paths: Iterable[str],
    ) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context, self.feedback = algorithm, parameters, context, feedback
        self._input = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer else {}
        self._input_uri = QgsDataSourceUri(layer.source() if layer else "")
        self.staging = self.enter_context(Staging(feedback, [*paths, self._input.get("path") or ""]))

    def destination(self, name: str) -> str:
        """Empty if the output was not asked for."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self.context.expressionContext())[0]
        return str(value or "")

    def is_input_table(self, address: str) -> bool:
        uri, mine = QgsDataSourceUri(address), self._input_uri
        path = self._input.get("path")
        target, _, layer_name = address.partition("|layername=")
        target, target_table = uri.database() or target, uri.table() or layer_name
        if path and os.path.exists(path) and os.path.exists(target):
            table = self._input.get("layerName") or mine.table() or Path(path).stem
            return os.path.samefile(path, target) and target_table.lower() in ("", table.lower())
        same = [(one.host(), one.service(), one.database(), one.schema(), one.table()) for one in (uri, mine)]
        return bool(uri.table()) and same[0] == same[1]

    def open(self, name: str, fields: QgsFields, kind: Any, crs: Any, *, renumber: bool = False) -> VectorOutput:
        """`renumber` is for outputs with several features for one of the input, whose key cannot be kept."""
        output = VectorOutput(self, name, (fields, kind, crs), renumber)
        self.push(output.close)
        return output


class VectorOutput:
    """A file is written in staging. A table in a database is gathered in memory, and copied at the end."""

    def __init__(self, outputs: VectorOutputs, name: str, shape: tuple[Any, ...], renumber: bool) -> None:
        self._outputs, self._name, self._shape = outputs, name, shape
        self._flags = QgsFeatureSink.SinkFlags(compat.NEW_PRIMARY_KEY) if renumber else QgsFeatureSink.SinkFlags()
        self.result = outputs.destination(name)
        value, provider = outputs.parameters[name], _PROVIDER.fullmatch(self.result)
        defined = isinstance(value, QgsProcessingOutputLayerDefinition)
        self._held: list[QgsFeature] | None = None
        self._staged = self._unindexed = ""
        self._text_columns: list[int] = []
        if self.result == "TEMPORARY_OUTPUT" or self.result.startswith("memory:"):
            self._sink, self.result = self._create(value)
        elif provider or (defined and value.useRemapping()):
            if outputs.is_input_table(provider[2] if provider else self.result):
                raise DemsmithError(
                    f"{name} cannot be written to that table: it is an input, and inputs are never overwritten. "
                    "Choose another name."
                )
            self._held = []
        else:
            self.result = outputs.algorithm.parameterAsOutputLayer(outputs.parameters, name, outputs.context)
            self._staged = path = outputs.staging.path_for(self.result, name)
            staged = QgsProcessingOutputLayerDefinition(path)
            if defined:
                staged.createOptions = value.createOptions
            # The computer's code page would turn the letters that it lacks into question marks.
            if staged.createOptions.get("fileEncoding", "System") in ("", "System"):
                staged.createOptions = {**staged.createOptions, "fileEncoding": "UTF-8"}
            if path.lower().endswith(".csv"):
                self._text_columns = [column for column, field in enumerate(shape[0]) if not field.isNumeric()]
            # GDAL indexes a GeoPackage as it closes it, which would hold up a cancel. So `close` does that itself.
            self._unindexed = path if path.lower().endswith(".gpkg") else ""
            self._sink, _ = self._create(staged, ["SPATIAL_INDEX=NO"] if self._unindexed else [])

    @property
    def unknown_z(self) -> float:
        """NaN, but for the formats that would drop a geometry for holding it."""
        return 0.0 if self.result.lower().endswith(("json", ".geojsonl", ".geojsons", ".kml")) else math.nan

    def _create(self, value: Any, layer_options: Sequence[str] = ()) -> tuple[Any, str]:
        try:
            sink, result = self._outputs.algorithm.parameterAsSink(
                {self._name: value},
                self._name,
                self._outputs.context,
                *self._shape,
                self._flags,
                {},
                [],
                list(layer_options),
            )
        except QgsProcessingException as error:
            raise self._failure(str(error)) from None
        if sink is None:
            raise self._failure("")
        return sink, result

    def _create_table(self) -> tuple[Any, str]:
        """QGIS's own sink cannot add a table to a GeoPackage from which the input was just read."""
        value, context = self._outputs.parameters[self._name], self._outputs.context
        defined = isinstance(value, QgsProcessingOutputLayerDefinition)
        uri = QgsDataSourceUri(self.result[len("ogr:") :] if self.result.startswith("ogr:") else "")
        path = uri.database()
        if not (uri.table() and path.lower().endswith(".gpkg") and os.path.exists(path)) or (
            defined and value.useRemapping()
        ):
            return self._create(value)
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName, options.actionOnExistingFile = "GPKG", uri.table(), compat.REPLACE_TABLE
        options.layerOptions = [f"GEOMETRY_NAME={uri.geometryColumn() or 'geom'}"]
        writer = QgsVectorFileWriter.create(path, *self._shape, context.transformContext(), options, self._flags)
        if writer.errorMessage():
            raise self._failure(writer.errorMessage())
        result = f"{path}|layername={uri.table()}"
        if defined and value.destinationProject:
            details = QgsProcessingContext.LayerDetails(uri.table(), value.destinationProject, self._name)
            context.addLayerToLoadOnCompletion(result, details)
        return writer, result

    def _failure(self, reason: str) -> DemsmithError:
        return DemsmithError(
            f"{self._name} cannot be written to {self.result} ({reason.strip() or 'QGIS gives no reason'}). "
            "Check that the disk has space and that the format can hold these fields; a GeoPackage (.gpkg) needs "
            "the values of a field called fid to be unique."
        )

    def write(self, features: Iterable[QgsFeature], count: int, stage: Stage) -> None:
        """`count` is about how many there are."""
        features, done = iter(features), 0
        while chunk := list(itertools.islice(features, CHUNK)):
            if self._held is None:
                self._add(chunk)
            else:
                self._held += chunk
            done += len(chunk)
            stage.reach(done / max(count, 1))

    @property
    def is_new_package(self) -> bool:
        """Whether it is a GeoPackage of its own, which `handed_over` can hand over."""
        return bool(self._unindexed)

    def handed_over(self) -> str:
        """The path of the file with its empty layer, for a caller that fills that in place of `write`."""
        sip.delete(self._sink)
        self._sink = None
        return self._unindexed

    def _add(self, features: list[QgsFeature]) -> None:
        for column in self._text_columns:
            for feature in features:
                if isinstance(text := feature[column], str):
                    feature.setAttribute(column, as_plain_text(text))
        if not self._sink.addFeatures(features, compat.FAST_INSERT):
            raise self._failure(self._sink.lastError())

    def _require_room(self) -> None:
        """Several of GDAL's drivers do not notice a full disk. A file that they left cut short cannot grow."""
        try:
            for path in filter(Path.is_file, Path(self._staged).parent.rglob("*")):
                size = path.stat().st_size
                with open(path, "ab") as stream:
                    stream.write(os.urandom(_PROBE_BYTES))
                os.truncate(path, size)
        except OSError as error:
            raise self._failure(error.strerror or "") from error

    def close(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._held is not None:
            if failure:
                return
            self._sink, self.result = self._create_table()
        try:
            if self._held:
                self._add(self._held)
            if not failure and self._sink is not None:
                self._sink.flushBuffer()
        finally:
            # A file is complete only once its writer is gone.
            if self._sink is not None:
                sip.delete(self._sink)
        if not failure and self._staged:
            self._require_room()
        if not failure and self._unindexed:
            what = f"{self._name} cannot be written to {self.result}"
            add_spatial_index(self._unindexed, self._outputs.feedback, what)
        if not failure and self.result.lower().endswith(".shp"):
            for ending in _SHAPEFILE_INDEXES:
                Path(self.result).with_suffix(ending).unlink(missing_ok=True)
