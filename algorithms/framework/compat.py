"""Every difference between the QGIS versions that DEMsmith runs on, from 3.22 to 4."""

from __future__ import annotations

from typing import Any

import qgis.core
from qgis.core import QgsCoordinateReferenceSystem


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
OPTIONAL = _first("Qgis.ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.FlagOptional")
INTEGER = _first("Qgis.ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer")
DOUBLE = _first("Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
FILES = _first("Qgis.ProcessingSourceType.File", "QgsProcessing.TypeFile")
SMOOTH_RAMP = _first("Qgis.ShaderInterpolationMethod.Linear", "QgsColorRampShader.Interpolated")
_WKT = _first("Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str | None:
    return str(crs.toWkt(_WKT)) if crs.isValid() else None
