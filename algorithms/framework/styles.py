"""How results look when QGIS loads them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

from . import compat

Style = Callable[[Any], None]

ELEVATION_COLOURS = ("#2f7d5b", "#8fbf6a", "#eadf9b", "#c9975b", "#8c6248", "#f4f1ec")
MAGNITUDE_COLOURS = ("#fdf6d8", "#9fd3b4", "#3fa0b8", "#2b5aa0", "#1b1f52")
_SAMPLED_CELLS = 250_000


def _value_range(layer: Any) -> tuple[float, float]:
    low, high = layer.dataProvider().cumulativeCut(1, 0.005, 0.995, layer.extent(), _SAMPLED_CELLS)
    return (low, high) if low < high else (low - 1, low + 1) if low == high else (0.0, 1.0)


def _ramp(layer: Any, colours: Sequence[str], low: float, high: float) -> None:
    stops = [QgsGradientStop(place / (len(colours) - 1), QColor(colour)) for place, colour in enumerate(colours)]
    gradient = QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])
    ramp = QgsColorRampShader(low, high, gradient, compat.SMOOTH_RAMP)
    values = [low + stop.offset * (high - low) for stop in stops]
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(value, stop.color, f"{value:.5g}") for value, stop in zip(values, stops)]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def elevation(layer: Any) -> None:
    _ramp(layer, ELEVATION_COLOURS, *_value_range(layer))


def magnitude(layer: Any) -> None:
    _ramp(layer, MAGNITUDE_COLOURS, *_value_range(layer))


def canopy(layer: Any) -> None:
    _ramp(layer, ("#f7f4e3", "#c5dd8e", "#62b064", "#1f7a4d", "#0b3d2e"), 0, max(_value_range(layer)[1], 1))


def differences(layer: Any) -> None:
    """Blue below zero and red above."""
    limit = max(map(abs, _value_range(layer)))
    _ramp(layer, ("#2b5aa0", "#9cc3e0", "#f7f7f5", "#f0ac88", "#b2293a"), -limit, limit)


def classes(layer: Any) -> None:
    """The colours and names that the raster carries."""
    table = layer.dataProvider().colorTable(1)
    names = QgsPalettedRasterRenderer.colorTableToClassData([entry for entry in table if entry.color.alpha()])
    if names:
        layer.setRenderer(
            QgsPalettedRasterRenderer(layer.dataProvider(), 1, [name for name in names if "°" in name.label])
        )


def origins(layer: Any) -> None:
    table = [entry for entry in layer.dataProvider().colorTable(1) if 1 <= entry.value <= 3]
    if table:
        names = QgsPalettedRasterRenderer.colorTableToClassData(table)
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, names))


def water(layer: Any) -> None:
    symbol = QgsFillSymbol.createSimple(
        {"color": "120,170,215,160", "outline_color": "#2b5aa0", "outline_width": "0.3"}
    )
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: Any) -> None:
        if layer.isValid():
            self._style(layer)
            layer.triggerRepaint()


# QGIS takes the C++ half of a post-processor only; without a reference here the Python half is collected.
_stylers: list[_Styler] = []


def style_when_loaded(context: QgsProcessingContext, output: str | None, style: Style) -> None:
    if output and context.willLoadLayerOnCompletion(output):
        _stylers.append(_Styler(style))
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(_stylers[-1])
