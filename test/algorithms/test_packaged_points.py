"""`sample` copies a GeoPackage's points in bulk, with the result that it gets feature by feature."""

import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsRectangle, QgsVectorLayer
from support import EAST, NORTH, hills, reference, write_raster

from demsmith.algorithms.framework.inputs import packaged_points

TABLE = """it's "odd"; --"""
FIELDS = {"na\"me'": ogr.OFTString, "big": ogr.OFTInteger64, "day": ogr.OFTDate, "elevation": ogr.OFTReal}


def package(kind=ogr.wkbPoint, key="fid", crs="EPSG:25832", path="l'été.gpkg"):
    x, y = np.meshgrid(np.arange(50) + 0.5, np.arange(50)[::-1] + 0.5)
    write_raster("dem.tif", hills(x, y), (EAST, 1, 0, NORTH + 50, 0, -1))
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    dataset.CreateLayer("other", reference("+proj=utm +zone=3 +ellps=airy"), ogr.wkbPoint)
    layer = dataset.CreateLayer(TABLE, reference(crs), kind, [f"FID={key}", "GEOMETRY_NAME=the shape"])
    for name, field_type in FIELDS.items():
        layer.CreateField(ogr.FieldDefn(name, field_type))
    move = osr.CoordinateTransformation(reference("EPSG:25832"), reference(crs))
    layer.StartTransaction()
    for number, (east, north) in enumerate(np.random.default_rng(0).uniform(-5, 55, (500, 2))):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetFID(3 * number + 7)
        for name, value in zip(FIELDS, ("Łódź", 2**60 + number, "2024-02-29", 0.1) if number % 9 else ()):
            feature.SetField(name, str(value))
        point = ogr.Geometry(kind)
        if number != 6:
            point.SetPoint_2D(0, *move.TransformPoint(EAST + east, NORTH + north)[:2])
        point.Set3D(ogr.GT_HasZ(kind))
        point.SetMeasured(ogr.GT_HasM(kind))
        feature.SetGeometry(None if number == 5 else point)
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return f"{os.path.abspath(path)}|layername={TABLE}"


@pytest.fixture
def copies(monkeypatch):
    """The counts of the points that were copied in bulk, in several parts each."""
    counts, copy_to = [], packaged_points.PackagedPoints.copy_to
    monkeypatch.setattr(packaged_points, "_ROWS_TOGETHER", 200)
    monkeypatch.setattr(
        packaged_points.PackagedPoints,
        "copy_to",
        lambda own, *rest: counts.append(len(own.keys)) or copy_to(own, *rest),
    )
    return counts


def sampled(qgis, points, output):
    parameters = {"DEM": "dem.tif", "LOCATIONS": points, "SLOPE": True, "OUTPUT": os.path.abspath(output)}
    return QgsVectorLayer(qgis.run("demsmith:sample", parameters)["OUTPUT"])


def contents(layer):
    rows = [
        (each.id(), list(map(repr, each.attributes())), each.geometry().isEmpty() or each.geometry().asWkt())
        for each in layer.getFeatures()
    ]
    near = QgsRectangle(layer.extent())
    near.scale(0.3)
    found = sorted(each.id() for each in layer.getFeatures(near))
    fields = [(field.name(), field.type()) for field in layer.fields()]
    return fields, layer.crs().toProj(), layer.wkbType(), layer.featureCount(), layer.extent().toString(3), found, rows


@pytest.mark.parametrize(
    "how", [{}, {"kind": ogr.wkbPointZM, "key": "the key", "crs": "+proj=tmerc +lon_0=9.5 +ellps=GRS80"}], ids=str
)
def test_a_bulk_copy_is_the_layer_that_features_give(qgis, copies, monkeypatch, how):
    points, output = package(**how), "out.gpkg"
    before = Path("l'été.gpkg").read_bytes()
    in_bulk = contents(sampled(qgis, points, output))
    assert copies == [500] and Path("l'été.gpkg").read_bytes() == before
    monkeypatch.setattr(packaged_points, "_MOST_POINTS", 0)
    assert in_bulk == contents(sampled(qgis, points, output.replace("out", "plain"))) and copies == [500]
    assert 250 < sum("NULL" not in row[1][-1] for row in in_bulk[-1]) < 450
    written = gdal.OpenEx(output)
    assert written.GetLayer(0).TestCapability(ogr.OLCFastSpatialFilter)
    rows = written.ExecuteSQL("SELECT DISTINCT ST_SRID(geom) = srs_id FROM out, gpkg_contents WHERE geom NOT NULL")
    assert [row.GetField(0) for row in rows] == [1]
    written.ReleaseResultSet(rows)


def test_what_qgis_shows_counts_and_not_what_the_file_holds(qgis, copies):
    layer = QgsVectorLayer(package())
    assert sampled(qgis, QgsProcessingFeatureSourceDefinition(layer.source(), False, 9), "0.gpkg").featureCount() == 9
    layer.setSubsetString("fid < 100")
    assert sampled(qgis, layer, "1.gpkg").featureCount() == 31
    layer.setSubsetString("")
    layer.startEditing()
    layer.changeAttributeValue(7, 1, "unsaved")
    assert next(sampled(qgis, layer, "2.gpkg").getFeatures())[1] == "unsaved"
    layer.rollBack()
    layer.addExpressionField("big + 1", layer.fields()[2].__class__("more", layer.fields()[2].type()))
    assert "more" in sampled(qgis, layer, "3.gpkg").fields().names() and not copies
