"""The CRS of a vector layer. QGIS asks for it too, so nothing heavy is imported here."""

from __future__ import annotations

from typing import Any

from ...geometry.crs import Crs


def crs_of_layer(dataset: Any, layer: Any) -> Crs:
    crs = Crs.of(layer.GetSpatialRef())
    # GDAL calls the heights of any GeoJSON ellipsoidal, as its standard does. Programs write whatever they have.
    if crs.has_ellipsoidal_heights and dataset.GetDriver().GetDescription().startswith("GeoJSON"):
        return Crs.of(crs.horizontal())
    return crs
