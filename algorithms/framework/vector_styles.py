"""How vector results look when QGIS loads them."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsRendererRange,
)

from . import compat
from .form import tr
from .styles import ELEVATION_COLOURS, Style

_VISIBILITY = ((1, "#2f7d5b", "Visible"), (0, "#c23b4a", "Hidden"), (-1, "#9aa5a0", "Unknown"))


def _symbol(layer: Any, colour: str, outline: str = "no") -> Any:
    if layer.geometryType() == compat.LINE_GEOMETRY:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.8", "capstyle": "flat"})
    return QgsMarkerSymbol.createSimple({"color": colour, "size": "2", "outline_style": outline})


def by_elevation(from_end: int) -> Style:
    """Equal classes of a field that is counted from the last, as a format may have changed its name."""

    def style(layer: Any) -> None:
        index = layer.fields().count() - from_end
        low, high = layer.minimumValue(index), layer.maximumValue(index)
        if not (isinstance(low, float) and isinstance(high, float) and low <= high):
            return
        colours = ELEVATION_COLOURS if low < high else ELEVATION_COLOURS[:1]
        breaks = [low + (high - low) * place / len(colours) for place in range(len(colours))] + [high]
        ranges = [
            QgsRendererRange(start, end, _symbol(layer, colour, "solid"), f"{start:.5g} – {end:.5g}")
            for start, end, colour in zip(breaks, breaks[1:], colours)
        ]
        column = QgsExpression.quotedColumnRef(layer.fields().at(index).name())
        # Points without a height would not be drawn at all.
        spare = low - 1 - abs(low)
        ranges.append(QgsRendererRange(spare, spare, _symbol(layer, _VISIBILITY[2][1]), tr("No height")))
        layer.setRenderer(QgsGraduatedSymbolRenderer(f"coalesce({column}, {spare!r})", ranges))

    return style


def by_visibility(layer: Any) -> None:
    # Ours is the last of its name: the input's own fields come first.
    names = [name for name in layer.fields().names() if re.fullmatch(r"visible(_\d+)?", name)]
    if names:
        categories = [
            QgsRendererCategory(value, _symbol(layer, colour), tr(label)) for value, colour, label in _VISIBILITY
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(f'coalesce("{names[-1]}", -1)', categories))
