"""Polygons, lines or points with heights and attributes, to a vector file."""

from __future__ import annotations

import os
import shutil
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...geometry.crs import Crs
from ...geometry.polygons import Polygon
from ...runtime.errors import DemsmithError
from ...runtime.gdal_errors import reported
from ...runtime.staging import Staging
from .spreadsheets import as_plain_text

_DRIVERS = {
    ".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON", ".fgb": "FlatGeobuf",
    ".sqlite": "SQLite", ".gml": "GML", ".csv": "CSV",
}  # fmt: skip
_FIELD_TYPES = {str: ogr.OFTString, float: ogr.OFTReal, int: ogr.OFTInteger64}
_COPIED_AT_A_TIME = 1 << 22
_WKB_LINE_WITH_Z, _NEARLY_FULL = 1002, 1 << 16


def as_geometry(polygon: Polygon) -> Any:
    geometry = ogr.Geometry(ogr.wkbPolygon25D)
    for vertices in polygon.rings:
        ring = ogr.Geometry(ogr.wkbLinearRing)
        for vertex in vertices.tolist():
            ring.AddPoint(*vertex)
        geometry.AddGeometry(ring)
    return geometry


def _flat(geometry: Any) -> Any:
    geometry.FlattenTo2D()
    return geometry


def _as_point(place: Sequence[float]) -> Any:
    geometry = ogr.Geometry(ogr.wkbPoint25D)
    geometry.AddPoint(*place)
    return geometry


def _as_line(vertices: np.ndarray) -> Any:
    head = struct.pack("<BII", 1, _WKB_LINE_WITH_Z, len(vertices))
    return ogr.CreateGeometryFromWkb(head + vertices.astype("<f8", copy=False).tobytes())


def _as_multiple(polygons: Sequence[Polygon]) -> Any:
    geometry = ogr.Geometry(ogr.wkbMultiPolygon)
    for polygon in polygons:
        geometry.AddGeometry(_flat(as_geometry(polygon)))
    return geometry


def _copy_to_disk(source: str, target: Path) -> None:
    handle = gdal.VSIFOpenL(source, "rb")
    try:
        with open(target, "wb") as stream:
            while block := gdal.VSIFReadL(1, _COPIED_AT_A_TIME, handle):
                stream.write(block)
    finally:
        gdal.VSIFCloseL(handle)


@dataclass(frozen=True)
class VectorTarget:
    """A vector output whose name and format have been checked. It is written at `path`, in staging."""

    parameter: str
    destination: str
    path: str
    driver: str

    @classmethod
    def claim(cls, staging: Staging, destination: str, parameter: str, *, with_dxf: bool = False) -> VectorTarget:
        """A caller `with_dxf` writes that format itself."""
        drivers = {**_DRIVERS, ".dxf": "DXF"} if with_dxf else _DRIVERS
        driver = drivers.get(Path(destination).suffix.lower())
        if driver is None:
            raise DemsmithError(
                f"{parameter} {destination} is not named as a vector file. End it in one of {', '.join(drivers)}."
            )
        if ogr.GetDriverByName(driver) is None:
            raise DemsmithError(f"{parameter} {destination}: this GDAL cannot write {driver}. End the name in .gpkg.")
        return cls(parameter, destination, staging.path_for(destination, parameter), driver)

    def write(self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[Polygon, Sequence[object]]]) -> None:
        self._write(crs, ogr.wkbPolygon25D, fields, ((as_geometry(polygon), values) for polygon, values in features))

    def write_areas(
        self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[Polygon, Sequence[object]]]
    ) -> None:
        """Polygons without heights."""
        self._write(crs, ogr.wkbPolygon, fields, ((_flat(as_geometry(area)), values) for area, values in features))

    def write_regions(
        self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[Sequence[Polygon], Sequence[object]]]
    ) -> None:
        """Features of one polygon or more, without heights."""
        self._write(crs, ogr.wkbMultiPolygon, fields, ((_as_multiple(areas), values) for areas, values in features))

    def write_lines(
        self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[np.ndarray, Sequence[object]]]
    ) -> None:
        """From rows of x, y and z. There may be more than memory holds, so they go straight to the disk."""
        failure = f"{self.parameter} cannot be written to {self.destination}"
        with reported(failure, "Check that the disk has space, or choose another format, such as .gpkg."):
            self._make(
                self.path, crs, ogr.wkbLineString25D, fields, ((_as_line(line), values) for line, values in features)
            )
        if shutil.disk_usage(Path(self.path).parent).free < _NEARLY_FULL:  # which several drivers do not notice
            raise DemsmithError(f"{failure}, as the disk is full. Make room, or choose another.")

    def write_points(
        self, crs: Crs, fields: Mapping[str, type], features: Iterable[tuple[Sequence[float], Sequence[object]]]
    ) -> None:
        self._write(crs, ogr.wkbPoint25D, fields, ((_as_point(place), values) for place, values in features))

    def _write(
        self, crs: Crs, shape: int, fields: Mapping[str, type], features: Iterable[tuple[Any, Sequence[object]]]
    ) -> None:
        """A value of None is left empty.

        Several of GDAL's drivers do not notice a full disk, so the files are made in memory and then copied.
        """
        folder, failure = (
            f"/vsimem/demsmith-{os.urandom(6).hex()}",
            f"{self.parameter} cannot be written to {self.destination}",
        )
        gdal.Mkdir(folder, 0o700)
        try:
            with reported(failure, "Choose another format, such as .gpkg."):
                self._make(f"{folder}/{Path(self.path).name}", crs, shape, fields, features)
            for name in gdal.ReadDir(folder):
                _copy_to_disk(f"{folder}/{name}", Path(self.path).with_name(name))
        except OSError as error:
            raise DemsmithError(f"{failure} ({error.strerror}). Check that the disk has space.") from error
        finally:
            gdal.RmdirRecursive(folder)

    def _reference(self, crs: Crs) -> Any:
        """With a vertical part where z would be misread without. Some formats can only give a CRS by its code."""
        if not crs:
            return None
        return crs.horizontal() if crs.has_plain_heights or self.driver in ("GeoJSON", "GML") else crs.stating_heights()

    def _make(
        self,
        path: str,
        crs: Crs,
        shape: int,
        fields: Mapping[str, type],
        features: Iterable[tuple[Any, Sequence[object]]],
    ) -> None:
        options = ["ENCODING=UTF-8"] if self.driver == "ESRI Shapefile" else []
        if self.driver == "CSV":
            features = [
                (geometry, [as_plain_text(value) if isinstance(value, str) else value for value in values])
                for geometry, values in features
            ]
            options.append(f"GEOMETRY=AS_{'XY' if shape == ogr.wkbPoint25D else 'WKT'}")
            # Without the mark, Excel takes the file to be in the computer's code page.
            if not all(str(value).isascii() for _, values in features for value in values):
                options.append("WRITE_BOM=YES")
        dataset = ogr.GetDriverByName(self.driver).CreateDataSource(path)
        layer = dataset.CreateLayer(Path(path).stem, self._reference(crs), shape, options)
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
