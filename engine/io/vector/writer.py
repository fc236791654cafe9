"""Polygons or points with heights and attributes, to a vector file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import ogr

from ...geometry.crs import Crs
from ...geometry.polygons import Polygon
from ...runtime.errors import DemsmithError
from ...runtime.gdal_errors import reported
from ...runtime.staging import Staging

_DRIVERS = {
    ".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON", ".fgb": "FlatGeobuf",
    ".sqlite": "SQLite", ".gml": "GML", ".csv": "CSV",
}  # fmt: skip
_FIELD_TYPES = {str: ogr.OFTString, float: ogr.OFTReal}


def as_geometry(polygon: Polygon) -> Any:
    geometry = ogr.Geometry(ogr.wkbPolygon25D)
    for vertices in polygon.rings:
        ring = ogr.Geometry(ogr.wkbLinearRing)
        for vertex in vertices.tolist():
            ring.AddPoint(*vertex)
        geometry.AddGeometry(ring)
    return geometry


def _as_point(place: Sequence[float]) -> Any:
    geometry = ogr.Geometry(ogr.wkbPoint25D)
    geometry.AddPoint(*place)
    return geometry


@dataclass(frozen=True)
class VectorTarget:
    """A vector output whose name and format have been checked. It is written at `path`, in staging."""

    parameter: str
    destination: str
    path: str
    driver: str

    @classmethod
    def claim(cls, staging: Staging, destination: str, parameter: str) -> VectorTarget:
        driver = _DRIVERS.get(Path(destination).suffix.lower())
        if driver is None:
            raise DemsmithError(
                f"{parameter} {destination} is not named as a vector file. End it in one of {', '.join(_DRIVERS)}."
            )
        if ogr.GetDriverByName(driver) is None:
            raise DemsmithError(f"{parameter} {destination}: this GDAL cannot write {driver}. End the name in .gpkg.")
        return cls(parameter, destination, staging.path_for(destination, parameter), driver)

    def write(self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[Polygon, Sequence[object]]]) -> None:
        self._write(crs, ogr.wkbPolygon25D, fields, ((as_geometry(polygon), values) for polygon, values in features))

    def write_points(
        self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[Sequence[float], Sequence[object]]]
    ) -> None:
        self._write(crs, ogr.wkbPoint25D, fields, ((_as_point(place), values) for place, values in features))

    def _write(
        self, crs: Crs, shape: int, fields: Mapping[str, type], features: Iterable[tuple[Any, Sequence[object]]]
    ) -> None:
        """A value of None is left empty."""
        options = [f"GEOMETRY=AS_{'XY' if shape == ogr.wkbPoint25D else 'WKT'}"] if self.driver == "CSV" else []
        with reported(f"{self.parameter} cannot be written to {self.destination}", "Check that the disk has space."):
            dataset = ogr.GetDriverByName(self.driver).CreateDataSource(self.path)
            layer = dataset.CreateLayer(Path(self.path).stem, crs.horizontal() if crs else None, shape, options)
            for name, kind in fields.items():
                layer.CreateField(ogr.FieldDefn(name, _FIELD_TYPES[kind]))
            layer.StartTransaction()
            for geometry, values in features:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometry(geometry)
                for name, value in zip(fields, values):
                    if value is not None:
                        feature.SetField(name, value)
                layer.CreateFeature(feature)
            layer.CommitTransaction()
            del layer, dataset
