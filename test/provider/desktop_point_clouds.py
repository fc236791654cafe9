"""Steps of desktop_smoke.py for a QGIS with PDAL: point cloud layers, and PDAL's steps in models."""

import gc
import os
import shutil
import subprocess
from pathlib import Path

import processing
import qgis.utils
from desktop_user import opened, run, wait_for
from osgeo import gdal
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import (
    QgsApplication,
    QgsPointCloudLayer,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
)
from qgis.PyQt.QtCore import QByteArray
from qgis.PyQt.QtWidgets import QComboBox

project, here, Source = QgsProject.instance(), os.path.abspath, QgsProcessingModelChildParameterSource


def highest(points, **parameters):
    """Of an IDW DEM made in the dialog, with the log."""
    Path("shown.tif").unlink(missing_ok=True)
    log = run(opened("idw", {"INPUT": points, "OUTPUT": here("shown.tif"), **parameters}))
    project.removeMapLayers([layer.id() for layer in project.mapLayers().values() if "shown" in layer.name()])
    raster = gdal.Open("shown.tif") if Path("shown.tif").exists() else None
    return raster and raster.ReadAsArray().max(), log


def a_filter_of_the_layer():
    project.clear()
    layer = project.addMapLayer(QgsPointCloudLayer(here(shutil.copy("hills.las", "cloud.las")), "cloud", "pdal"))
    wait_for(lambda: layer.dataProvider().hasValidIndex() and not QgsApplication.taskManager().countActiveTasks())
    assert layer.setSubsetString("Classification IN (2, 6) AND Z < 101")
    height, log = highest(layer.id())
    assert height < 101 and "The filter of the layer cloud is applied" in log, log
    assert highest(layer.id(), FILTER="z < 100")[0] < 100
    height, log = highest(here("cloud.las"))
    assert height > 103 and "choose the layer as the points" in log and "other classes" not in log, log
    project.clear()


def edited_classes():
    """Python cannot edit classes in QGIS, so PDAL writes what QGIS would save."""
    edit = "--filters.assign.value=Classification = 6 WHERE Z > 101"
    subprocess.run(
        ["pdal", "translate", "cloud.las", "cloud.copc.laz", "assign", edit, "--writers.copc.forward=all"], check=True
    )
    height, log = highest(here("cloud.las"))
    assert height < 101.1 and "other classes" in log, log

    qgis.utils.iface.mapCanvas().setRenderFlag(False)  # the edit below could not be drawn
    layer = project.addMapLayer(QgsPointCloudLayer(here("cloud.copc.laz"), "cloud", "copc"))
    assert layer.startEditing()
    hashable_node = type("Node", (type(layer.index().root()),), {"__hash__": lambda _: 0})
    assert layer.index().updateNodeData({hashable_node(0, 0, 0, 0): QByteArray(b"not saved")}) and layer.isModified()
    for points in (layer.id(), here("cloud.las")):
        height, log = highest(points)
        assert height is None and "Save Layer Edits" in log, log
    layer.rollBack()
    project.clear()


def a_pdal_step_in_a_model():
    model, registry = QgsProcessingModelAlgorithm(), QgsApplication.processingRegistry()
    thin = QgsProcessingModelChildAlgorithm("pdal:thinbydecimate")
    thin.addParameterSources("INPUT", [Source.fromStaticValue(here("hills.las"))])
    thin.addParameterSources("POINTS_NUMBER", [Source.fromStaticValue(2)])
    thin.setDescription("Thin")
    first = model.addChildAlgorithm(thin)
    model.addChildAlgorithm(
        QgsProcessingModelChildAlgorithm("demsmith:samplesurvey")
    )  # whose output could take its place
    dialog = ModelerParametersDialog(registry.createAlgorithmById("demsmith:idw"), model)
    dialog.show()
    field = dialog.widget.widget.wrappers["INPUT"]
    assert sum("Thin" in box.itemText(row) for box in field.findChildren(QComboBox) for row in range(box.count())) == 1
    field.setWidgetValue(Source.fromChildOutput(first, "OUTPUT"))
    dialog.widget.widget.wrappers["OUTPUT"].setToModelOutput("Result")
    second = model.addChildAlgorithm(dialog.createAlgorithm())
    gc.collect()
    dialog = ModelerParametersDialog(registry.createAlgorithmById("demsmith:idw"), model, second)
    dialog.show()
    model.setChildAlgorithm(dialog.createAlgorithm())
    assert model.childAlgorithm(second).parameterSources()["INPUT"] == [Source.fromChildOutput(first, "OUTPUT")]
    (output,) = model.destinationParameterDefinitions()
    processing.run(model, {output.name(): here("thinned.tif")})
    assert Path("thinned.tif").exists()
