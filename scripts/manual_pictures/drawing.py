"""Maps side by side, each under its caption."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsRasterLayer, QgsRectangle, QgsVectorLayer
from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter

from ...algorithms.framework.display import styles
from ...engine.tools.samplesurvey.run import SOUTH, WEST

_WIDTH, _HEIGHT, _CAPTION, _GAP = 840, 300, 28, 8


class View(NamedTuple):
    """Its middle and its height, in metres of the sample site."""

    east: float
    north: float
    height: float


class Panel(NamedTuple):
    """The first of the `layers` lies on top."""

    caption: str
    layers: list[Any]
    view: View


def raster(path: str, style: styles.Style) -> list[Any]:
    layer = QgsRasterLayer(path)
    style(layer)
    return [layer]


def vector(path: str, style: styles.Style) -> list[Any]:
    layer = QgsVectorLayer(path)
    style(layer)
    return [layer]


def shaded(path: str, exaggeration: float = 1.0, coloured_as: str = "dem.tif") -> list[Any]:
    """Panels that are compared have the same colours."""
    (shade,), (colours,), (model,) = (
        raster(path, styles.shading),
        raster(path, styles.elevation),
        raster(coloured_as, styles.elevation),
    )
    shade.renderer().setZFactor(exaggeration)
    colours.setRenderer(model.renderer().clone())
    return [shade, colours]


def _map(panel: Panel, width: int) -> QImage:
    east, north, height = panel.view
    across, settings = height * width / _HEIGHT / 2, QgsMapSettings()
    settings.setLayers(panel.layers)
    settings.setOutputSize(QSize(width, _HEIGHT))
    settings.setExtent(
        QgsRectangle(WEST + east - across, SOUTH + north - height / 2, WEST + east + across, SOUTH + north + height / 2)
    )
    settings.setBackgroundColor(QColor("white"))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def save(panels: list[Panel], path: Path) -> None:
    """In 256 colours, which keeps the plugin small."""
    image, width = QImage(_WIDTH, _HEIGHT + _CAPTION, QImage.Format.Format_RGB32), (_WIDTH + _GAP) // len(panels) - _GAP
    image.fill(QColor("white"))
    painter, font = QPainter(image), QFont("DejaVu Sans")
    font.setPixelSize(14)
    painter.setFont(font)
    for number, panel in enumerate(panels):
        left = number * (width + _GAP)
        painter.drawText(QRect(left, 0, width, _CAPTION), Qt.AlignmentFlag.AlignCenter, panel.caption)
        painter.drawImage(left, _CAPTION, _map(panel, width))
    painter.end()
    image.save("picture.png")
    colours, palette = gdal.Open("picture.png"), gdal.ColorTable()
    bands = [colours.GetRasterBand(number) for number in (1, 2, 3)]
    indexed = gdal.GetDriverByName("MEM").Create("", image.width(), image.height())
    gdal.ComputeMedianCutPCT(*bands, 255, palette)
    palette.SetColorEntry(palette.GetCount(), (255, 255, 255, 255))
    indexed.GetRasterBand(1).SetRasterColorTable(palette)
    gdal.DitherRGB2PCT(*bands, indexed.GetRasterBand(1), palette)
    gdal.GetDriverByName("PNG").CreateCopy(str(path), indexed, options=["ZLEVEL=9"])
