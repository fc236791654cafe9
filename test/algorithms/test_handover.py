"""Contours, TINs and volumes through Processing, and as QGIS shows them."""

import os

import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsMeshLayer,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from support import qgis_process

from demsmith.algorithms.framework.display import handover_styles


def drawn(layer):
    """How many colours it paints, and how many labels."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(600, 600))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image, labels = job.renderedImage(), job.takeLabelingResults()
    colours = {image.pixel(x, y) for x in range(0, 600, 3) for y in range(0, 600, 3)}
    return len(colours), [label.labelText for label in labels.labelsWithinRect(layer.extent())]


@pytest.mark.parametrize("ending", ["gpkg", "dxf"])
def test_contours_are_drawn_and_labelled(qgis, sample, ending):
    results = qgis.run("demsmith:contours", {"DEM": sample[1], "INTERVAL": 1, "OUTPUT": os.path.abspath(f"c.{ending}")})
    layer = QgsVectorLayer(results["OUTPUT"])
    handover_styles.contours(layer)
    colours, labels = drawn(layer)
    assert layer.featureCount() == results["LINE_COUNT"]
    assert colours > 3
    assert labels


def test_qgis_reads_the_meshes(qgis, sample):
    parameters = {
        "DEM": sample[1],
        "MAX_POINTS": 500,
        "OUTPUT": os.path.abspath("t.ply"),
        "MESH": os.path.abspath("t.2dm"),
    }
    results = qgis.run("demsmith:tin", parameters)
    meshes = [QgsMeshLayer(results[name], name, "mdal") for name in ("OUTPUT", "MESH")]
    assert [mesh.dataProvider().vertexCount() for mesh in meshes] == [500, 500]
    assert meshes[0].dataProvider().faceCount() == meshes[1].dataProvider().faceCount() > 900
    handover_styles.triangles(meshes[1])
    assert meshes[1].crs() == QgsRasterLayer(sample[1]).crs()
    assert drawn(meshes[1])[0] > 20


def test_volumes_of_a_drawn_layer_keep_its_fields(qgis, sample):
    dem = QgsRasterLayer(sample[1])
    areas = QgsVectorLayer(f"Polygon?crs={dem.crs().authid()}&field=name:string&field=lot:integer", "heaps", "memory")
    feature = QgsFeature(areas.fields())
    feature.setGeometry(QgsGeometry.fromPointXY(dem.extent().center()).buffer(20, 8))
    feature.setAttributes(["<Sand>", 7])
    areas.dataProvider().addFeatures([feature])
    parameters = {"DEM": dem, "AREAS": areas, "BASE": "level", "LEVEL": -5, "OUTPUT": "TEMPORARY_OUTPUT"}
    results = qgis.run("demsmith:volumes", {**parameters, "REPORT": os.path.abspath("report.html")})
    layer = QgsVectorLayer(results["OUTPUT"])
    (heap,) = layer.getFeatures()
    assert (heap["name"], heap["lot"], heap["net"]) == ("<Sand>", 7, results["NET"])
    handover_styles.heaps(layer)
    assert drawn(layer)[1][0].startswith("<Sand>")
    with open("report.html", encoding="utf-8") as report:
        assert "<Sand>" not in report.read()


def test_qgis_process_compares_a_dem_with_its_landxml(sample):
    made = qgis_process("demsmith:tin", DEM=sample[1], MAX_ERROR=0.1, OUTPUT="design.xml")
    checked = qgis_process("demsmith:validate", DEM=sample[1], REFERENCE="design.xml")
    assert checked["MAX"] == pytest.approx(made["ERROR"], abs=1e-5)
