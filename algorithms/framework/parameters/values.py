"""From QGIS's parameter values to a job's plain fields."""

from __future__ import annotations

import difflib
import math
import os
import re
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProperty

from ....engine.jobs.input_files import split_options
from ....engine.runtime.errors import DemsmithError
from ..host import compat
from ..host.desktop import Desktop

_EXTENT = re.compile(r"([^,]+),([^,]+),([^,]+),([^,\[]+?)\s*(?:\[(.*)\])?", re.DOTALL)
_YES_OR_NO = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def given(definition: Any, parameters: dict[str, Any], context: QgsProcessingContext) -> Any:
    """The value as passed, with an expression evaluated; None if it was left empty."""
    value = parameters.get(definition.name())
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext(), None)[0]
    if type(value).__name__ == "QVariant" or (isinstance(value, (str, list)) and value in ("", [], [""])):
        return None
    return value


def _chosen(definition: Any, value: Any) -> list[str]:
    """Choices by name, from a list or from text with commas. Some QGIS versions pass their positions."""
    options = definition.options()
    items = [part.strip() for item in (value if isinstance(value, list) else [value]) for part in str(item).split(",")]
    return [
        options[int(item)] if item.isdecimal() and int(item) < len(options) else item.lower() for item in items if item
    ]


def is_file(value: Any) -> bool:
    """With or without open options."""
    return isinstance(value, str) and os.path.isfile(split_options(value)[0])


def _is_number(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def objection(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext) -> str:
    """Why a value cannot be read at all, in plainer words than QGIS's. QGIS would often use the default."""
    for definition in algorithm.parameterDefinitions():
        value, kind = given(definition, parameters, context), definition.type()
        if value is None:
            if definition.defaultValue() is None and not definition.flags() & compat.OPTIONAL:
                label = "" if Desktop.is_running else f" ({definition.description()})"
                return f"{definition.name()}{label} is missing. Give it a value."
            continue
        wanted = ""
        if kind in ("number", "band") and not _is_number(value):
            wanted = "a number, written with a decimal point and no unit"
        elif kind == "enum" and not set(_chosen(definition, value)) <= set(definition.options()):
            wanted = f"one of {', '.join(definition.options())}"
        elif kind == "boolean" and str(value).lower() not in _YES_OR_NO:
            wanted = "true or false"
        elif kind == "extent" and not _extent_text(value) and not definition.checkValueIsAcceptable(value, context):
            wanted = "a layer, or xmin,xmax,ymin,ymax with an optional [EPSG:code] after it"
        if wanted:
            return f"{definition.name()} must be {wanted}, but is {value!r}."
    return ""


def unknown_parameters(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> list[str]:
    """A warning for each. QGIS would pass them over in silence."""
    names, warnings = [definition.name() for definition in algorithm.parameterDefinitions()], []
    for name in (str(name) for name in parameters if name not in names):
        nearest = difflib.get_close_matches(name.upper(), names, 1, 0.0)[0]
        warnings.append(f"{algorithm.name()} has no parameter {name}, which is ignored. The nearest name is {nearest}.")
    return warnings


def _extent_text(value: Any) -> re.Match[str] | None:
    match = _EXTENT.fullmatch(value.strip()) if isinstance(value, str) else None
    return match if match and all(map(_is_number, match.groups()[:4])) else None


def job_fields(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Any]:
    """Keyword arguments for the job. What was left empty is left out, so that the job's default holds."""
    fields: dict[str, Any] = {}
    for definition in algorithm.parameterDefinitions():
        name, kind = definition.name(), definition.type()
        value = given(definition, parameters, context)
        if value is None or name == "OPEN_POINTS":
            continue
        if kind in ("number", "band"):
            value = float(value)
        elif kind == "boolean":
            value = _YES_OR_NO[str(value).lower()]
        elif kind == "enum":
            chosen = _chosen(definition, value)
            value = chosen if definition.allowMultiple() else ",".join(chosen)
        elif kind == "multilayer":
            value = [path for path in algorithm.parameterAsFileList(parameters, name, context) if path]
        # Making a layer of a file would have QGIS compute its statistics, and save them beside it.
        elif kind == "raster" and not is_file(value):
            value = _raster_path(algorithm.parameterAsRasterLayer(parameters, name, context), name, value)
        elif kind == "crs":
            value = _crs_text(algorithm.parameterAsCrs(parameters, name, context), value)
        elif kind == "extent":
            value, fields["extent_crs"] = _extent(algorithm, parameters, name, context, value)
        elif kind in ("rasterDestination", "vectorDestination"):
            value = algorithm.parameterAsOutputLayer(parameters, name, context) or None
            if value and kind == "rasterDestination" and compat.is_cog(algorithm, parameters, name, context):
                fields["as_cog"] = (*fields.get("as_cog", ()), value)
        elif kind in ("fileDestination", "folderDestination"):
            value = algorithm.parameterAsFileOutput(parameters, name, context) or None
        elif kind in ("string", "file", "raster"):
            value = str(value)
        else:
            continue
        fields[name.lower()] = value
    return fields


def _raster_path(layer: Any, name: str, value: Any) -> str:
    if layer is None:
        return str(value)  # the job will say what is wrong with it
    if layer.providerType() != "gdal":
        raise DemsmithError(f"{name}: the layer {layer.name()} is not a raster file. Export it as a GeoTIFF first.")
    return str(layer.source())


def _crs_text(crs: Any, value: Any) -> str | None:
    """Codes go to the job as typed: it also knows compound ones such as EPSG:25832+7837, and reports bad ones."""
    if isinstance(value, str) and value != "ProjectCrs" and (value.upper().startswith("EPSG:") or not crs.isValid()):
        return value
    return compat.wkt_of(crs)


def _extent(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
    value: Any,
) -> tuple[tuple[float, ...] | None, str | None]:
    """West, south, east and north, and their CRS. Numbers without a CRS are in that of the data."""
    if match := _extent_text(value):
        west, east, south, north = map(float, match.groups()[:4])
        stated = compat.wkt_of(algorithm.parameterAsExtentCrs(parameters, name, context)) if match[5] else None
        return (west, south, east, north), match[5] if (match[5] or "").startswith("EPSG:") else stated or match[5]
    box = algorithm.parameterAsExtent(parameters, name, context)
    if box.isNull():
        return None, None
    crs = None if type(value).__name__ == "QgsRectangle" else algorithm.parameterAsExtentCrs(parameters, name, context)
    return (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()), crs and compat.wkt_of(crs)
