"""Naming the files that list a folder's tiles, where the user has left that to QGIS."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ..parameters.values import given

_TEMPORARY = "TEMPORARY_OUTPUT"


def with_index_names(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Any]:
    """QGIS would make a temporary output a .tif or a .laz. It becomes a .vrt or a .vpc among the tiles instead."""
    definition = algorithm.parameterDefinition("TILE_FOLDER")
    if definition is None or given(definition, parameters, context) is None:
        return parameters
    # Each time that QGIS is asked for a temporary folder, it makes up another.
    folder = algorithm.parameterAsFileOutput(parameters, "TILE_FOLDER", context)
    named = {**parameters, "TILE_FOLDER": folder}
    for output in algorithm.destinationParameterDefinitions() if folder else ():
        name, value = output.name(), parameters.get(output.name(), "")
        is_raster, is_loaded = (
            output.type() == "rasterDestination",
            isinstance(value, QgsProcessingOutputLayerDefinition),
        )
        sink = value.sink if is_loaded else value
        path = sink.valueAsString(context.expressionContext())[0] if isinstance(sink, QgsProperty) else str(sink or "")
        is_left_to_qgis = path == _TEMPORARY or path.startswith(QgsProcessingUtils.tempFolder())
        lists_tiles = name == "OUTPUT" or (is_raster and name in ("UNCERTAINTY", "ORIGIN", "CANOPY"))
        if lists_tiles and is_left_to_qgis and not path.lower().endswith((".vrt", ".vpc")):
            stem = algorithm.name() if name == "OUTPUT" else name.lower()
            named[name] = os.path.join(folder, stem + (".vrt" if is_raster else ".vpc"))
            if is_loaded:
                named[name] = QgsProcessingOutputLayerDefinition(named[name], value.destinationProject)
                named[name].destinationName = value.destinationName
    return named
