"""How vector results look when QGIS loads them."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsVectorLayerSimpleLabeling,
)

from ....engine.geometry.rounding import round_ticks
from ....engine.jobs.corrections import ACTION_FIELD, ACTIONS, HEAP, NOISE, ROOF, UNSEEN
from ..host import compat
from ..parameters.form import tr
from .styles import DIFFERENCE_COLOURS, ELEVATION_COLOURS, Style

_VISIBILITY = ((1, "#2f7d5b", "Visible"), (0, "#c23b4a", "Hidden"), (-1, "#9aa5a0", "Unknown"))
_REASONS = {ROOF: "224,33,138", HEAP: "232,140,20", UNSEEN: "20,130,70", NOISE: "43,90,160"}
# For polygons that the user adds.
_DRAWN = "60,60,60"
# What QGIS's value map stores as NULL.
_NULL_CHOICE = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"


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


def by_residual(layer: Any) -> None:
    """Blue where the DEM is too low and red where it is too high, with the points' names."""
    index = layer.fields().lookupField("residual")
    sizes = [abs(value) for value in (layer.minimumValue(index), layer.maximumValue(index)) if isinstance(value, float)]
    limit = round_ticks(0, max([*sizes, 1e-3]), 4)[-1]
    breaks = [limit * share for share in (-1, -0.6, -0.2, 0.2, 0.6, 1)]
    ranges = [
        QgsRendererRange(start, end, _symbol(layer, colour, "solid"), f"{start:+.3g} to {end:+.3g}")
        for start, end, colour in zip(breaks, breaks[1:], DIFFERENCE_COLOURS)
    ]
    ranges.append(QgsRendererRange(3 * limit, 3 * limit, _symbol(layer, _VISIBILITY[2][1]), tr("Not tested")))
    layer.setRenderer(QgsGraduatedSymbolRenderer(f'coalesce("residual", {3 * limit!r})', ranges))
    labels = QgsPalLayerSettings()
    labels.fieldName = "name"
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def doubts(layer: Any) -> None:
    """Coloured by their reasons and labelled with their actions, which a drop-down offers."""
    categories = [
        QgsRendererCategory(
            reason,
            QgsFillSymbol.createSimple({"color": f"{colour},50", "outline_color": colour, "outline_width": "0.6"}),
            tr(reason),
        )
        for reason, colour in (*_REASONS.items(), ("", _DRAWN))
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("reason", categories))
    choices = [{tr("no change"): _NULL_CHOICE}, *({tr(action): action} for action in ACTIONS)]
    layer.setEditorWidgetSetup(
        layer.fields().lookupField(ACTION_FIELD), QgsEditorWidgetSetup("ValueMap", {"map": choices})
    )
    labels = QgsPalLayerSettings()
    labels.fieldName = ACTION_FIELD
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def contours(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#5b3a1e", "width": "0.2"})))


def small_dots(layer: Any) -> None:
    symbol = QgsMarkerSymbol.createSimple({"color": "#5b3a1e", "size": "0.6", "outline_style": "no"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
