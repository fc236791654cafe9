"""QGIS's own types of parameter, with changes that scripts do not see."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingParameterMultipleLayers, QgsProcessingParameterRasterLayer

from ..host import compat
from ..host.desktop import use_widget

POINT_FILES = (
    "Point files (*.laz *.las *.LAZ *.LAS *.vpc *.vpz *.xyz *.pts *.csv *.txt *.asc *.gz *.zip "
    "*.e57 *.E57 *.ptx *.PTX *.ply *.PLY *.obj *.OBJ);;"
    "Vector layers (*.gpkg *.shp *.geojson *.fgb);;Rasters (*.tif *.tiff *.asc *.img *.demz);;All files (*)"
)


def _texts(value: Any) -> list[str]:
    entries = value if isinstance(value, list) else [value]
    return [
        entry.id() if isinstance(entry, QgsMapLayer) else entry
        for entry in entries
        if isinstance(entry, (str, QgsMapLayer))
    ]


class PointsParameter(QgsProcessingParameterMultipleLayers):
    """To write its history, QGIS would open each file as a layer. PDAL would then index them all, and can crash it."""

    def __init__(self, name: str, label: str, optional: bool) -> None:
        super().__init__(name, label, compat.FILES, optional=optional)
        use_widget(self, "points")

    def createFileFilter(self) -> str:
        return POINT_FILES

    def valueAsJsonObject(self, value: Any, context: Any) -> Any:
        return _texts(value) or None

    def valueAsString(self, value: Any, context: Any) -> tuple[str, bool]:
        texts = _texts(value)
        return (texts[0], True) if len(texts) == 1 else ("", not texts)

    def valueAsStringList(self, value: Any, context: Any) -> tuple[list[str], bool]:
        return _texts(value), True


class DemParameter(QgsProcessingParameterRasterLayer):
    def createFileFilter(self) -> str:
        return f"{super().createFileFilter()};;Compressed DEMs (*.demz)"


class ReferenceParameter(DemParameter):
    def createFileFilter(self) -> str:
        return f"{super().createFileFilter()};;LandXML surfaces (*.xml *.XML *.landxml)"
