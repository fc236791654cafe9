"""How contours, TINs and volumes look when QGIS loads them."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsFillSymbol,
    QgsHashedLineSymbolLayer,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ....engine.jobs.contours import DEPRESSION, INDEX, KINDS
from ....engine.jobs.vector_files import name_field
from ..host import compat
from ..parameters.form import tr

_BROWN = "#7a4a21"
# A DXF file has the kind in the name of its layer, and the height in its vertices.
_KIND_IN_DXF, _HEIGHT_IN_DXF = """lower(replace(substr("Layer", 9), '-', ' '))""", "z(start_point($geometry))"


def _label(layer: Any, expression: str, colour: str, placement: Any = None) -> None:
    labels, text = QgsPalLayerSettings(), QgsTextFormat()
    labels.fieldName, labels.isExpression = expression, True
    text.setSize(8)
    text.setColor(QColor(colour))
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setBuffer(halo)
    labels.setFormat(text)
    if placement is not None:
        labels.placement, labels.repeatDistance = placement, 120
        labels.lineSettings().setPlacementFlags(compat.ON_THE_LINE)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _contour_symbol(kind: str) -> Any:
    symbol = QgsLineSymbol.createSimple(
        {"color": _BROWN, "width": "0.35" if INDEX in kind else "0.14", "joinstyle": "round"}
    )
    if DEPRESSION in kind:  # the lower ground is on the right of a line
        ticks = QgsHashedLineSymbolLayer(True, 3)
        ticks.setSubSymbol(QgsLineSymbol.createSimple({"color": _BROWN, "width": "0.14"}))
        ticks.setHashLength(0.8)
        ticks.setOffset(0.4)
        symbol.appendSymbolLayer(ticks)
    return symbol


def contours(layer: Any) -> None:
    """Index contours are bold and labelled, and depressions have ticks that point downhill."""
    is_dxf = layer.fields().lookupField("kind") < 0
    kind, height = (_KIND_IN_DXF, _HEIGHT_IN_DXF) if is_dxf else ('"kind"', '"elevation"')
    categories = [QgsRendererCategory(each, _contour_symbol(each), tr(each)) for each in KINDS]
    layer.setRenderer(QgsCategorizedSymbolRenderer(kind if is_dxf else "kind", categories))
    _label(layer, f"if({kind} LIKE '{INDEX}%', {height}, NULL)", _BROWN, compat.CURVED_LABELS)


def heaps(layer: Any) -> None:
    """Labelled with their names and net volumes."""
    symbol = QgsFillSymbol.createSimple({"color": "232,140,20,40", "outline_color": "#b4560f", "outline_width": "0.5"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    name = name_field(layer.fields().names())
    title = f"coalesce({QgsExpression.quotedColumnRef(name)} || '\\n', '') || " if name else ""
    _label(layer, f"""{title}format_number("net", 1) || ' ± ' || format_number("plus_minus", 1)""", "#22302a")


def triangles(layer: Any) -> None:
    """The edges over the heights. QGIS does not read the .prj file of a 2DM mesh."""
    with contextlib.suppress(OSError):
        layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(Path(layer.source()).with_suffix(".prj").read_text("utf-8")))
    settings = layer.rendererSettings()
    edges = settings.nativeMeshSettings()
    edges.setEnabled(True)
    edges.setLineWidth(0.08)
    edges.setColor(QColor("#22302a"))
    settings.setNativeMeshSettings(edges)
    layer.setRendererSettings(settings)
