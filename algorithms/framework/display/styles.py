"""How results look when QGIS loads them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsHillshadeRenderer,
    QgsPalettedRasterRenderer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor, QPainter

from ....engine.geometry.rounding import round_ticks
from ..host import compat
from .raster_overviews import heights_in_map_units, true_range

Style = Callable[[Any], None]

ELEVATION_COLOURS = ("#2f7d5b", "#8fbf6a", "#eadf9b", "#c9975b", "#8c6248", "#f4f1ec")
MAGNITUDE_COLOURS = ("#fdf6d8", "#9fd3b4", "#3fa0b8", "#2b5aa0", "#1b1f52")
DIFFERENCE_COLOURS = ("#2b5aa0", "#9cc3e0", "#f7f7f5", "#f0ac88", "#b2293a")
_SAMPLED_CELLS = 250_000
# Level ground then leaves the colours beneath it almost as they are.
_SHADE_BRIGHTNESS = 55


def _value_range(layer: Any) -> tuple[float, float]:
    low, high = layer.dataProvider().cumulativeCut(1, 0.005, 0.995, layer.extent(), _SAMPLED_CELLS)
    return (low, high) if low < high else (low - 1, low + 1) if low == high else (0.0, 1.0)


def _ramp(layer: Any, colours: Sequence[str], ticks: list[float]) -> None:
    """From the first of these round values to the last."""
    low, high = ticks[0], ticks[-1]
    stops = [QgsGradientStop(place / (len(colours) - 1), QColor(colour)) for place, colour in enumerate(colours)]
    gradient = QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])
    ramp = QgsColorRampShader(low, high, gradient.clone(), compat.SMOOTH_RAMP)
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(tick, gradient.color((tick - low) / (high - low)), f"{tick:.10g}")
            for tick in ticks
        ]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def elevation(layer: Any) -> None:
    """Over its true range. A layer in this style is given a layer of shading when it loads."""
    _ramp(layer, ELEVATION_COLOURS, round_ticks(*true_range(layer.source()), 12))


def shading(layer: Any) -> None:
    """For a copy of a DEM's layer that lies on top of it."""
    renderer = QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45)
    renderer.setZFactor(heights_in_map_units(layer.source()))
    layer.setRenderer(renderer)
    layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    layer.brightnessFilter().setBrightness(_SHADE_BRIGHTNESS)
    # Otherwise every cell shows as a step when one zooms in.
    stage, bilinear = compat.BILINEAR_AT_SOURCE
    layer.setResamplingStage(stage)
    layer.dataProvider().setZoomedInResamplingMethod(bilinear)
    layer.dataProvider().setZoomedOutResamplingMethod(bilinear)


def magnitude(layer: Any) -> None:
    _ramp(layer, MAGNITUDE_COLOURS, round_ticks(*_value_range(layer), 8))


def canopy(layer: Any) -> None:
    ticks = round_ticks(0, max(_value_range(layer)[1], 1), 8)
    _ramp(layer, ("#f7f4e3", "#c5dd8e", "#62b064", "#1f7a4d", "#0b3d2e"), ticks)


def differences(layer: Any) -> None:
    """Blue below zero and red above."""
    limit = max(map(abs, _value_range(layer)))
    _ramp(layer, DIFFERENCE_COLOURS, round_ticks(-limit, limit, 10))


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
