"""The CRS of a vector layer with its vertical part, which QGIS drops before 3.38."""

from __future__ import annotations

from typing import Any

from osgeo import gdal
from qgis.core import QgsProviderRegistry

from ....engine.geometry.crs import Crs
from ....engine.io.vector.crs import crs_of_layer
from ....engine.runtime.gdal_errors import quietly
from ..host import compat
from ..parameters.values import is_file


def whole_crs(layer: Any) -> Crs:
    """What is set in QGIS, and what the layer's file says of heights if that is silent on them."""
    shown = compat.wkt_of(getattr(layer, "crs3D", layer.crs)())
    return Crs.from_text(shown, layer.name()).assigned_to(_stored_crs(layer)) if shown else Crs()


def crs_for_job(layer: Any, assigned: str | None) -> str | None:
    """The job's `crs` for a copy of the layer's points. `assigned` is the user's."""
    own = whole_crs(layer)
    if not (own.stated_z_unit or own.has_ellipsoidal_heights):
        return assigned or compat.wkt_of(layer.crs())
    crs = Crs.from_text(assigned, "CRS").assigned_to(own) if assigned else own
    return str(crs.stating_heights().ExportToWkt(["FORMAT=WKT2_2018"]))


def _stored_crs(layer: Any) -> Crs:
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source()) if layer.providerType() == "ogr" else {}
    if not is_file(parts.get("path")):
        return Crs()
    with quietly():
        dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR)
        stored = dataset.GetLayer(parts.get("layerName") or parts.get("layerId") or 0) if dataset else None
        if stored is not None:
            return crs_of_layer(dataset, stored)
    return Crs()
