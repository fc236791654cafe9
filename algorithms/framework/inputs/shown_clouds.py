"""What the map shows of a point cloud, where that is not what its file holds: a filter, or edits that are not saved."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingContext

from ....engine.expression.parser import parse
from ....engine.runtime.errors import DemsmithError
from ....engine.runtime.feedback import Feedback


def is_cloud(layer: Any) -> bool:
    return type(layer).__name__ == "QgsPointCloudLayer"


def _filter_of(layer: Any) -> str:
    """Point clouds have one from QGIS 3.26."""
    return str(getattr(layer, "subsetString", str)()).strip() if is_cloud(layer) else ""


def _cloud_of(path: str) -> str:
    """The same for a file and the index that QGIS makes of it."""
    return re.sub(r"(?i)(\.copc)?\.la[sz]$", "", os.path.normcase(os.path.realpath(path)))


def layers_showing(paths: Sequence[str], context: QgsProcessingContext) -> list[Any]:
    """The project's layers of these files, or of files in these folders."""
    clouds, project = set(map(_cloud_of, paths)), context.project()
    layers = filter(is_cloud, project.mapLayers().values() if project else ())
    return [
        layer for layer in layers if clouds & {_cloud_of(layer.source()), os.path.dirname(_cloud_of(layer.source()))}
    ]


def require_saved(layers: Sequence[Any]) -> None:
    for layer in layers:
        if is_cloud(layer) and getattr(layer, "isModified", bool)():
            raise DemsmithError(
                f"The layer {layer.name()} has edited classes that are not saved, and DEMsmith reads its file. Select "
                "the layer, press Save Layer Edits, and run again."
            )


def warn_of_filters(layers: Sequence[Any], feedback: Feedback) -> None:
    """For layers that show a file which was given by its path."""
    for layer in filter(_filter_of, layers):
        feedback.warn(
            f"The map shows {layer.name()} with the filter {_filter_of(layer)}, but its whole file was given. To use "
            "only what is shown, choose the layer as the points."
        )


def with_their_filter(layers: Sequence[Any], own_filter: str | None, feedback: Feedback) -> str | None:
    """`FILTER`, joined with that of the given layers. None stands for a file among them."""
    filters = set(map(_filter_of, layers))
    if not any(filters):
        return own_filter
    first = next(filter(_filter_of, layers))
    if len(filters) > 1:
        raise DemsmithError(
            f"The layer {first.name()} has a filter that the other points do not share. Give all the same filter, or "
            "clear them and set FILTER."
        )
    shown = _filter_of(first)
    try:
        parse(shown, f"The filter of the layer {first.name()}")
    except DemsmithError as error:
        raise DemsmithError(f"{error}\nClear the layer's filter, and write the condition in FILTER.") from error
    feedback.info(f"The filter of the layer {first.name()} is applied: {shown}")
    return f"({shown}) and ({own_filter})" if own_filter and own_filter.strip() else shown
