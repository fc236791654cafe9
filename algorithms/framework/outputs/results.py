"""Getting an algorithm's results ready for the map, while its thread still runs."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingUtils, QgsProviderRegistry

from ....engine.runtime.feedback import Feedback
from ..display import handover_styles, styles, vector_styles
from ..display.loading import Stack, keep_loading, style_when_loaded
from ..display.raster_overviews import add_pyramids, true_range
from ..display.styles import Style
from ..host import compat
from ..host.desktop import Desktop
from .loaded_outputs import Released

_CSV_AS_POINTS = "|option:X_POSSIBLE_NAMES=x|option:Y_POSSIBLE_NAMES=y|option:Z_POSSIBLE_NAMES=z"


def input_name(parameters: dict[str, Any], context: QgsProcessingContext) -> str:
    """What to name the results after: the layer, the file, or what several files have in common."""
    value = next(filter(None, map(parameters.get, ("INPUT", "LAYER", "DEM"))), None)
    names = []
    for entry in value if isinstance(value, list) else [value]:
        if isinstance(entry, str) and os.path.exists(entry):
            names.append(re.sub(r"(\.[A-Za-z]\w{1,3})+$", "", Path(entry).absolute().name))
            continue
        layer = QgsProcessingUtils.mapLayerFromString(entry, context, False) if isinstance(entry, str) else entry
        if isinstance(layer, QgsMapLayer):
            # QGIS names a layer on a server after its file, with the query that follows it.
            names.append(layer.name().partition("?")[0] if "://" in layer.source() else layer.name())
    if len(names) <= 1:
        return "".join(names)
    shared = re.sub(r"[\W\d_]*$", "", os.path.commonprefix(names))  # noqa: RUF071 (these are names)
    return shared if len(shared) > 2 else f"{names[0]} and {len(names) - 1} more"


def prepare_results(
    algorithm: QgsProcessingAlgorithm, looks: Mapping[str, Style], results: dict[str, Any], name: str,
    released: Released, context: QgsProcessingContext, feedback: Feedback,
) -> Stack:  # fmt: skip
    """The order of `looks` is that of the layers, from the top."""
    stack = Stack()
    for rank, (output, style) in enumerate(looks.items()):
        path = results.get(output)
        if not (path and (released.is_shown(path) or context.willLoadLayerOnCompletion(path))):
            continue
        if algorithm.outputDefinition(output).type() == "outputRaster" or style is styles.elevation:
            add_pyramids(path, feedback)
        if style is styles.elevation:
            true_range(path)
        released.refresh_with(path, style)
        if context.willLoadLayerOnCompletion(path):
            details, label = (
                context.layerToLoadOnCompletionDetails(path),
                algorithm.outputDefinition(output).description(),
            )
            if name and details.name == label:
                details.name = f"{name} {label if label[:2].isupper() else label.lower()}"
            style_when_loaded(context, path, style, stack, rank)
    keep_loading(context, {path for path in context.layersToLoadOnCompletion() if not released.is_shown(path)})
    return stack


def open_points(
    path: str, is_asked: bool, released: Released, stack: Stack, context: QgsProcessingContext, feedback: Feedback
) -> None:
    is_cloud, index = path.lower().endswith((".las", ".laz", ".vpc")), Path(path).with_suffix(".copc.laz")
    if is_cloud and "pdal" not in QgsProviderRegistry.instance().providerList():
        if is_asked or Desktop.is_running:
            (feedback.warn if is_asked else feedback.info)(
                f"{path} is written, but not loaded: this QGIS was built without PDAL, and cannot show LAS or LAZ "
                "files. DEMsmith's tools take the file as it is. To see points here, reduce them to a GeoPackage."
            )
    elif is_asked and is_cloud and index.exists():
        feedback.warn(f"{path} is written, but QGIS would show the earlier {index.name}. Delete that, and open it.")
    elif is_asked and context.project() and not (released.is_shown(path) or context.willLoadLayerOnCompletion(path)):
        source = path + _CSV_AS_POINTS * path.lower().endswith(".csv")
        context.addLayerToLoadOnCompletion(
            source, QgsProcessingContext.LayerDetails(Path(path).stem, context.project())
        )
        style_when_loaded(context, source, None if is_cloud else vector_styles.small_dots, stack, -1)


def open_mesh(path: str, context: QgsProcessingContext) -> None:
    """QGIS offers to open no file that is an output, so the desktop opens a mesh unasked."""
    if Desktop.is_running and context.project() and path.lower().endswith(".2dm"):
        details = QgsProcessingContext.LayerDetails("TIN", context.project(), "MESH", compat.MESH_HINT)
        context.addLayerToLoadOnCompletion(path, details)
        style_when_loaded(context, path, handover_styles.triangles)
