"""Steps of desktop_smoke.py: the job of docs/tutorial.md, and outputs whose names mislead."""

import html
import os
from pathlib import Path

import qgis.utils
from desktop_user import layers, opened, photograph, run
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsProject, QgsRectangle, QgsVectorLayer

project, here = QgsProject.instance(), os.path.abspath
STACK = QgsRectangle(500_027, 5_600_250.5, 500_050, 5_600_283)


def add_polygon(layer, box, **values):
    feature = QgsFeature(layer.fields())
    feature.setGeometry(QgsGeometry.fromRect(box))
    for name, value in values.items():
        feature[name] = value
    assert layer.addFeature(feature)


def from_raw_points_to_the_hand_over():
    project.clear()
    survey = {"RAW": True, "YARD": True, "STRIP_OFFSET": 0.15, "OPEN_POINTS": False}
    run(opened("samplesurvey", {**survey, "OUTPUT": here("survey.laz"), "TRUTH": here("truth.tif")}))
    project.clear()
    points = {"INPUT": here("survey.laz")}
    log = run(opened("autodem", {**points, "OUTPUT": here("first.tif"), "DOUBTS": here("doubts.gpkg")}))
    assert "corrected the flight strips and levelled 1 lake" in log, log
    doubts = layers()[0]
    qgis.utils.iface.mapCanvas().zoomToFullExtent()
    photograph("tutorial")
    assert doubts.startEditing()
    # The stack is a close call, which another processor may settle without a doubt.
    for feature in doubts.getFeatures():
        doubts.changeAttributeValue(feature.id(), doubts.fields().lookupField("action"), "ground")
    if not doubts.featureCount():
        add_polygon(doubts, STACK, action="ground")
    qgis.utils.iface.layerTreeView().setCurrentLayer(layers()[-1])
    log = run(opened("autodem", {**points, "CORRECTIONS": doubts.id(), "OUTPUT": here("mended.tif")}))
    assert "applied your corrections" in log, log
    doubts.commitChanges()
    groups = [
        [Path(node.layer().source()).stem for node in group.children()] for group in project.layerTreeRoot().children()
    ]
    assert groups == [["mended", "mended"], ["doubts", "first", "first"]], groups

    run(opened("contours", {"DEM": here("mended.tif"), "INTERVAL": 1, "OUTPUT": here("contours.gpkg")}))
    assert project.layerTreeRoot().children()[0].name().endswith("contours") and layers()[0].featureCount() > 20
    photograph("contours")
    run(opened("tin", {"DEM": here("mended.tif"), "MAX_ERROR": 0.1, "OUTPUT": here("surface.xml")}))
    assert "<Surface " in Path("surface.xml").read_text("utf-8") and layers()[0].providerType() == "mdal"
    heaps = project.addMapLayer(QgsVectorLayer("Polygon?crs=EPSG:25832&field=name:string", "heaps", "memory"))
    heaps.startEditing()
    add_polygon(heaps, QgsRectangle(500_061, 5_600_254, 500_086, 5_600_279), name="Gravel")
    run(opened("volumes", {"DEM": here("mended.tif"), "AREAS": heaps.id(), "DENSITY": 1.6}))
    assert abs(next(layers()[0].getFeatures())["net"] - 628.3) < 15
    heaps.commitChanges()


def names_that_mislead():
    hills = {"INPUT": here("hills.las")}
    log = run(opened("reduce", {**hills, "OUTPUT": here("few.copc.laz")}))
    assert "would not be COPC" in log and not Path("few.copc.laz").exists(), log
    log = run(opened("idw", {**hills, "OUTPUT": here("surface dem.xml")}))
    assert "Surface for CAD" in log, log


def a_code_in_the_command():
    crs = QgsCoordinateReferenceSystem("EPSG:25833")
    run(opened("autodem", {"INPUT": here("hills.las"), "TARGET_CRS": crs, "REPORT": here("code.html")}))
    assert "TARGET_CRS=EPSG:25833" in html.unescape(Path("code.html").read_text("utf-8"))
