"""LAYER in place of INPUT."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPointCloudLayer,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from support import EAST, NORTH, ground_of, hilly_las, idw, qgis_process, read_raster, reference


@pytest.fixture
def layer_of(qgis):
    def make(kind, wkt):
        layer = QgsVectorLayer(f"{kind}?crs=EPSG:25832&field=level:double&field=code:integer", "survey <1>", "memory")
        features = []
        for number, (x, y, z) in enumerate(ground_of(hilly_las(count=400)).tolist()):
            features.append(QgsFeature(layer.fields()))
            features[-1].setGeometry(QgsGeometry.fromWkt(wkt.format(x=x, y=y, z=z)))
            features[-1].setAttributes([z, number % 2])
        layer.dataProvider().addFeatures(features)
        return QgsProject.instance().addMapLayer(layer)

    yield make
    QgsProject.instance().clear()


def gridded(qgis, **parameters):
    return read_raster(qgis.run("demsmith:idw", {"OUTPUT": "layer.tif", **parameters})["OUTPUT"])


@pytest.mark.parametrize(
    ("kind", "wkt", "field"),
    [
        ("PointZ", "PointZ({x} {y} {z})", None),
        ("MultiPointZ", "MultiPointZ(({x} {y} {z}))", None),
        ("Point", "Point({x} {y})", "level"),
    ],
)
def test_a_vector_layer_gives_the_dem_of_its_points(qgis, layer_of, kind, wkt, field):
    dem = gridded(qgis, LAYER=layer_of(kind, wkt), Z_FIELD=field)
    np.testing.assert_array_equal(dem.values, idw("hills.las").values)
    assert dem.crs.GetAuthorityCode(None) == "25832"


def test_selections_and_filters_are_honoured(qgis, layer_of):
    layer = layer_of("PointZ", "PointZ({x} {y} {z})")
    layer.selectByExpression("code = 1")
    np.save("odd.npy", ground_of("hills.las")[1::2])
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    for parameters in (
        {"LAYER": selection},
        {"LAYER": layer.id(), "SELECTED_ONLY": True},
        {"LAYER": layer, "FILTER": "code == 1"},
    ):
        np.testing.assert_array_equal(gridded(qgis, **parameters).values, idw("odd.npy").values)


def test_a_point_cloud_layer(qgis):
    os.makedirs("cloud/ept-data")
    os.makedirs("cloud/ept-hierarchy")
    path, bounds = hilly_las("cloud/ept-data/0-0-0-0.laz"), [EAST, NORTH, 90, EAST + 40, NORTH + 40, 130]
    Path("cloud/ept-hierarchy/0-0-0-0.json").write_text('{"0-0-0-0": 3000}')
    schema = [{"name": axis, "type": "signed", "size": 4, "scale": 0.001, "offset": 0} for axis in "XYZ"]
    description = {
        "bounds": bounds,
        "boundsConforming": bounds,
        "dataType": "laszip",
        "hierarchyType": "json",
        "points": 3000,
    }
    Path("cloud/ept.json").write_text(
        json.dumps(
            {**description, "schema": schema, "span": 128, "srs": {"wkt": reference("EPSG:25832").ExportToWkt()}}
        )
    )
    layer = QgsPointCloudLayer(os.path.abspath("cloud/ept.json"), "cloud", "ept")
    assert layer.isValid()
    np.testing.assert_array_equal(gridded(qgis, LAYER=layer).values, idw(path).values)


def test_a_file_from_the_command_line_is_never_overwritten(qgis, layer_of):
    qgis.run("native:savefeatures", {"INPUT": layer_of("Point", "Point({x} {y})"), "OUTPUT": "points.gpkg"})
    qgis_process("demsmith:idw", LAYER="points.gpkg", Z_FIELD="level", OUTPUT="dem.tif")
    np.testing.assert_array_equal(read_raster("dem.tif").values, idw("hills.las").values)
    with pytest.raises(QgsProcessingException, match="never overwritten"):
        gridded(qgis, LAYER="points.gpkg", Z_FIELD="level", OUTPUT="points.gpkg")


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({}, "no Z.*Z_FIELD"), ({"Z_FIELD": "up"}, "level, code"), ({"INPUT": "hills.las"}, "Both")],
)
def test_bad_requests_are_refused(qgis, layer_of, parameters, words):
    with pytest.raises(QgsProcessingException, match=words):
        gridded(qgis, LAYER=layer_of("Point", "Point({x} {y})"), **parameters)
