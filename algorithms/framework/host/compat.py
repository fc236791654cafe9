"""Every difference between the QGIS versions that DEMsmith runs on, from 3.22 to 4."""

from __future__ import annotations

from typing import Any

import qgis.core
from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt import QtCore


def _first(*dotted_names: str) -> Any:
    """The first of these members of `qgis.core` that exists; the newest spelling comes first."""
    for dotted in dotted_names:
        member = qgis.core
        for name in dotted.split("."):
            member = getattr(member, name, None)
        if member is not None:
            return member
    raise AttributeError(f"This QGIS has none of {dotted_names}")


ADVANCED = _first("Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced")
HIDDEN = _first("Qgis.ProcessingParameterFlag.Hidden", "QgsProcessingParameterDefinition.FlagHidden")
OPTIONAL = _first("Qgis.ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.FlagOptional")
INTEGER = _first("Qgis.ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer")
DOUBLE = _first("Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
FILES = _first("Qgis.ProcessingSourceType.File", "QgsProcessing.TypeFile")
SMOOTH_RAMP = _first("Qgis.ShaderInterpolationMethod.Linear", "QgsColorRampShader.Interpolated")
WARNING = _first("Qgis.MessageLevel.Warning")
CRITICAL = _first("Qgis.MessageLevel.Critical")
CANCEL_WITHOUT_ASKING = _first("QgsTask.Flag.CanCancel", "QgsTask.CanCancel") | _first(
    "QgsTask.Flag.CancelWithoutPrompt", "QgsTask.CancelWithoutPrompt"
)
# From then a parameter can name its widget. Before, Processing's Python code has to be asked for it.
HAS_WIDGET_TYPES = qgis.core.Qgis.QGIS_VERSION_INT >= 34000
BILINEAR_AT_SOURCE = (
    _first("Qgis.RasterResamplingStage.Provider", "QgsRasterPipe.ResamplingStage.Provider"),
    _first("Qgis.RasterResamplingMethod.Bilinear", "QgsRasterDataProvider.ResamplingMethod.Bilinear"),
)
CUSTOM_ITEM = _first("Qgis.BrowserItemType.Custom")
POPULATED = _first("Qgis.BrowserItemState.Populated")
FILE_ITEMS = _first("Qgis.DataItemProviderCapability.Files", "QgsDataProvider.File")
_WKT = _first("Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str | None:
    return str(crs.toWkt(_WKT)) if crs.isValid() else None


POINT_LAYERS = _first("Qgis.ProcessingSourceType.VectorPoint", "QgsProcessing.TypeVectorPoint")
POINT_CLOUDS = _first("Qgis.ProcessingSourceType.PointCloud", "QgsProcessing.TypePointCloud")
RASTERS = _first("Qgis.ProcessingSourceType.Raster", "QgsProcessing.TypeRaster")
LINE_LAYERS = _first("Qgis.ProcessingSourceType.VectorLine", "QgsProcessing.TypeVectorLine")
POLYGON_LAYERS = _first("Qgis.ProcessingSourceType.VectorPolygon", "QgsProcessing.TypeVectorPolygon")
POINT_GEOMETRY = _first("Qgis.GeometryType.Point", "QgsWkbTypes.PointGeometry")
LINE_GEOMETRY = _first("Qgis.GeometryType.Line", "QgsWkbTypes.LineGeometry")
POINT = _first("Qgis.WkbType.Point", "QgsWkbTypes.Point")
LINE_STRING = _first("Qgis.WkbType.LineString", "QgsWkbTypes.LineString")
ANY_VALIDITY = _first(
    "Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks",
)
CURVED_LABELS = _first("Qgis.LabelPlacement.Curved", "QgsPalLayerSettings.Curved")
_ON_LINE = _first("Qgis.LabelLinePlacementFlag.OnLine", "QgsLabeling.LinePlacementFlag.OnLine", "QgsLabeling.OnLine")
ON_THE_LINE = _ON_LINE | _ON_LINE  # which makes a set of flags
MESH_HINT = _first("QgsProcessingUtils.LayerHint.Mesh")
FAST_INSERT = _first("QgsFeatureSink.Flag.FastInsert", "QgsFeatureSink.FastInsert")
NEW_PRIMARY_KEY = _first("QgsFeatureSink.SinkFlag.RegeneratePrimaryKey", "QgsFeatureSink.RegeneratePrimaryKey")
REPLACE_TABLE = _first(
    "QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer", "QgsVectorFileWriter.CreateOrOverwriteLayer"
)


def number_field(name: str, whole: bool = False) -> Any:
    """Fields are typed by QMetaType from QGIS 3.38, and by QVariant before."""
    kinds = QtCore.QMetaType.Type if qgis.core.Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant
    # A shapefile's whole numbers are read back as real ones if they may have more than 18 digits.
    return qgis.core.QgsField(name, kinds.LongLong, "", 18) if whole else qgis.core.QgsField(name, kinds.Double)


def is_cog(algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> bool:
    """From QGIS 4, a .tif can be asked for as a cloud-optimised GeoTIFF."""
    format_of = getattr(algorithm, "parameterAsOutputRasterFormat", None)
    return format_of is not None and format_of(parameters, name, context) == "COG"


def show_dialog(dialog: Any) -> None:
    """From QGIS 4.2 an algorithm's dialog is a widget in a dock or a window, and has its own way to appear."""
    getattr(dialog, "showWidget", dialog.show)()


def dialog_type(name: str) -> Any:
    """Standard, Batch or Modeler. For the desktop only."""
    from qgis.gui import QgsProcessingGui

    return getattr(getattr(qgis.core.Qgis, "ProcessingMode", QgsProcessingGui), name)
