"""Runs inside the QGIS desktop, started by test_desktop.py, and writes what happened to outcome.json."""

import ast
import gc
import json
import os
import shutil
import sys
import traceback
from pathlib import Path

import processing
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsProviderRegistry,
)
from qgis.gui import QgsGui, QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import QCoreApplication, Qt, QTimer, QUrl
from qgis.PyQt.QtWidgets import QApplication, QLineEdit, QToolButton

sys.path.append(os.environ["DEMSMITH_TEST_FOLDER"])
import desktop_installing as installing
import desktop_point_clouds as point_clouds
import desktop_tutorial as tutorial
from desktop_user import choose_files, drop, in_browser, layers, log_of, opened, photograph, run, wait_for, widget

registry, iface, project = QgsApplication.processingRegistry(), qgis.utils.iface, QgsProject.instance()
HILLS = os.path.abspath("hills.las")


def first_run():
    dialog = opened("autodem")
    photograph("dialog", dialog)
    assert widget(dialog, "CELL_SIZE").text() == "Automatic"
    assert [dialog.createProcessingParameters()[name] for name in ("WATER", "EXTENT")] == ["flatten", None]
    drop(widget(dialog, "INPUT").findChild(QLineEdit), ["raw.laz"])
    log = run(dialog)
    photograph("first-run")
    assert [(layer.name(), layer.renderer().type()) for layer in layers()] == [
        ("raw DEM shading", "hillshade"),
        ("raw DEM", "singlebandpseudocolor"),
    ], (layers(), log)
    shutil.copy(layers()[1].source(), "bare.tif")
    assert "HTML output" in log and "not correctly" not in log, log
    assert [line.partition(":")[0] for line in log.partition("Execution completed")[0].splitlines()[-3:]] == [
        "Done",
        "Accuracy",
        "Look at",
    ], log
    assert "cells of 0.5 × 0.5 m" in log and "map units" not in log, log


def toolbox_and_help():
    model = QgsProcessingToolboxTreeView(iface.mainWindow()).model()
    provider = next(model.index(row, 0) for row in range(model.rowCount()) if model.index(row, 0).data() == "DEMsmith")
    assert model.index(0, 0, provider).data().startswith("Automatic DEM")
    for algorithm in registry.providerById("demsmith").algorithms():
        opened(algorithm.name()).close()
        page = Path(QUrl(algorithm.helpUrl()).toLocalFile())
        assert "<h2" in page.read_text("utf-8"), page
    shutil.copytree(page.parent.parent, "manual")
    dialog = opened("grid", {"METHOD": "delaunay"})
    assert widget(dialog, "METHOD").currentText().startswith("TIN")
    assert dialog.createProcessingParameters()["METHOD"] == "delaunay"


def browsing_history_and_a_second_run():
    project.clear()
    dialog = opened("idw", {"OUTPUT": os.path.abspath("dem.tif")})
    browse = next(each for each in widget(dialog, "INPUT").findChildren(QToolButton) if each.text() == "…")
    assert "*.laz" in choose_files(browse.click, ["hills.las", "more hills.las"])
    run(dialog)
    before = layers()
    # History keeps this text, and opens the dialog with it.
    command = dialog.algorithm().asPythonCommand(dialog.createProcessingParameters(), QgsProcessingContext())
    dialog = opened("idw", {**ast.literal_eval(command[command.index("{") : -1]), "CELL_SIZE": 4})
    assert dialog.createProcessingParameters()["INPUT"] == [HILLS, os.path.abspath("more hills.las")]
    log = run(dialog)
    assert layers() == before and "not correctly" not in log, log
    assert [(each.width(), each.renderer().type()) for each in before] == [
        (10, "hillshade"),
        (10, "singlebandpseudocolor"),
    ]


def a_layer_as_points():
    dialog = opened("reduce", {"INPUT": HILLS, "OUTPUT": os.path.abspath("few.gpkg")})
    run(dialog)
    (points,) = project.mapLayersByName("few")
    tree, dialog = (
        iface.layerTreeView(),
        opened("validate", {"DEM": os.path.abspath("dem.tif"), "REPORT": "TEMPORARY_OUTPUT"}),
    )
    tree.setCurrentLayer(points)
    drop(widget(dialog, "INPUT").findChild(QLineEdit), tree.model().mimeData([tree.currentIndex()]))
    assert dialog.createProcessingParameters()["INPUT"] == points.id()
    assert widget(dialog, "COVER_FIELD").findText("intensity") > 0
    photograph("validate", dialog)
    assert "RMSEv" in run(dialog)
    assert dialog.algorithm().hasHtmlOutputs()


def messages():
    log = run(opened("idw", {"INPUT": HILLS, "FILTER": "z < 0"}))
    assert "Change “Points to use” or “Filter”" in log and "not correctly" not in log, log
    log, has_pdal = run(opened("reduce", {"INPUT": HILLS})), "pdal" in QgsProviderRegistry.instance().providerList()
    assert ("without PDAL" in log) != has_pdal, log
    assert any(layer.providerType() == "pdal" for layer in layers()) == has_pdal
    assert not list(Path().glob("*.copc.laz"))


def an_example_model():
    project.clear()
    dialog = opened("example_map")
    drop(widget(dialog, "INPUT").findChild(QLineEdit), [HILLS])
    run(dialog)
    photograph("example-map")
    assert [layer.name() for layer in layers()] == ["Contours", "hills DEM shading", "hills DEM", "Hillshade"]


def cancelling():
    dialog = opened("idw", {"CELL_SIZE": 0.002, "OUTPUT": os.path.abspath("never.tif")})
    widget(dialog, "INPUT").findChild(QLineEdit).setText(f'"{HILLS}"')
    dialog.runButton().click()
    wait_for(lambda: list(Path().glob(".demsmith-*/never.tif")))
    dialog.cancelButton().click()
    wait_for(dialog.runButton().isEnabled, 20)
    assert not [*Path().glob(".demsmith-*"), *Path().glob("never*")]
    assert "not correctly" not in log_of(dialog)


def batch():
    dialog = BatchAlgorithmDialog(registry.createAlgorithmById("demsmith:idw"))
    panel = dialog.mainWidget()
    dialog.show()
    autofill = panel.tblParameters.cellWidget(0, panel.parameter_to_column["INPUT"])
    assert "*.laz" in choose_files(autofill.showFileSelectionDialog, ["hills.las", "more hills.las"])
    assert panel.batchRowCount() == 2
    for row in range(2):
        path = Path(panel.valueForParameter(row, "INPUT")).with_suffix(".tif")
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"]).setValue(str(path))
    photograph("batch", dialog)
    dialog.runButton().click()
    # Newer versions of QGIS run the rows as background tasks.
    wait_for(lambda: Path("more hills.tif").exists() and dialog.runButton().isEnabled())
    assert Path("hills.tif").exists()


def model_designer():
    model = QgsProcessingModelAlgorithm()

    def step(algorithm, name=None):
        dialog = ModelerParametersDialog(registry.createAlgorithmById(f"demsmith:{algorithm}"), model, name)
        dialog.show()
        field = next(each for each in dialog.findChildren(QLineEdit) if "Drop files" in each.placeholderText())
        return dialog, field

    dialog, field = step("reduce")
    drop(field, [HILLS])
    first = model.addChildAlgorithm(dialog.createAlgorithm())
    assert step("reduce", first)[1].text() == HILLS
    dialog, field = step("idw")
    drop(field, ["more hills.las"])
    menu = next(each.menu() for each in field.parent().findChildren(QToolButton) if each.menu())
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if "Reduced points" in action.text()).trigger()
    dialog.widget.widget.wrappers["OUTPUT"].setToModelOutput("Result")
    photograph("designer", dialog)
    second = model.addChildAlgorithm(dialog.createAlgorithm())
    model.setChildAlgorithm(step("idw", second)[0].createAlgorithm())
    assert len(model.childAlgorithm(second).parameterSources()["INPUT"]) == 2
    (output,) = model.destinationParameterDefinitions()
    processing.run(model, {output.name(): "modelled.tif"})
    assert Path("modelled.tif").exists()


def demz():
    project.clear()
    os.mkdir("site")
    processing.run("demsmith:compress", {"DEM": "bare.tif", "OUTPUT": "site/bare.demz"})
    drop(iface.mainWindow(), ["site/bare.demz"])
    wait_for(lambda: len(layers()) == 2)
    assert processing.run("demsmith:validate", {"DEM": layers()[1], "REFERENCE": "bare.tif"})["MAX"] == 0
    project.write(os.path.abspath("site/map.qgs"))
    project.clear()
    assert "opened-demz" not in Path("site/map.qgs").read_text("utf-8").replace("./bare.demz", "")
    shutil.rmtree(Path(os.environ["DEMSMITH_HOME"], "opened-demz"))
    os.rename("site", "moved")
    project.read(os.path.abspath("moved/map.qgs"))
    assert [(layer.name(), layer.isValid(), layer.renderer().type()) for layer in layers()] == [
        ("bare shading", True, "hillshade"),
        ("bare", True, "singlebandpseudocolor"),
    ]
    project.clear()
    item = in_browser("moved/bare.demz")
    iface.browserModel().dataItem(item).handleDoubleClick()
    assert len(layers()) == 2
    drop(iface.mainWindow(), iface.browserModel().mimeData([item]))
    wait_for(lambda: len(layers()) == 4, 10)


def points_dropped_on_the_map():
    if "pdal" in QgsProviderRegistry.instance().providerList():
        return
    earlier = set(QApplication.topLevelWidgets())
    drop(iface.mainWindow(), ["hills.las", "raw.laz"])
    (dialog,) = wait_for(
        lambda: [each for each in set(QApplication.topLevelWidgets()) - earlier if hasattr(each, "algorithm")]
    )
    assert dialog.createProcessingParameters()["INPUT"] == [HILLS, os.path.abspath("raw.laz")]


def widgets_that_only_cpp_holds():
    """From QGIS 4.2 the designer's panel is C++, and no Python code ever takes our widgets back from it."""
    if Qgis.QGIS_VERSION_INT < 34000:
        return
    algorithm, model, context = (
        registry.createAlgorithmById("demsmith:idw"),
        QgsProcessingModelAlgorithm(),
        QgsProcessingContext(),
    )
    for name, value in (("INPUT", HILLS), ("CELL_SIZE", 2.5)):
        field = QgsGui.processingGuiRegistry().createModelerParameterWidget(
            model, "", algorithm.parameterDefinition(name), context
        )
        gc.collect()
        field.setWidgetValue(QgsProcessingModelChildParameterSource.fromStaticValue(value))
        assert field.value().staticValue() == value


WITH_PDAL = point_clouds.a_filter_of_the_layer, point_clouds.edited_classes, point_clouds.a_pdal_step_in_a_model
STEPS = (
    installing.from_the_zip, installing.a_failed_installation_reads_as_plain_text, installing.the_packages, first_run,
    toolbox_and_help, browsing_history_and_a_second_run, a_layer_as_points, an_example_model, messages, cancelling,
    batch, model_designer, widgets_that_only_cpp_holds, demz, points_dropped_on_the_map,
    tutorial.from_raw_points_to_the_hand_over, tutorial.names_that_mislead, tutorial.a_code_in_the_command,
    *(WITH_PDAL if "pdal" in QgsProviderRegistry.instance().providerList() else ()),
    installing.unloading_and_reloading, installing.uninstalling,
)  # fmt: skip


def main():
    QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    outcome = {}

    def finish(*failure):
        if failure:
            outcome["error"] = "".join(traceback.format_exception(*failure))
        Path("outcome.json").write_text(json.dumps(outcome))
        os._exit(0)

    # QGIS's own hook would open a dialog, and wait for someone to close it.
    sys.excepthook = finish
    for step in STEPS:
        print(f"Step: {step.__name__}", file=sys.__stderr__, flush=True)
        step()
    outcome["finished"] = True
    finish()


QTimer.singleShot(0, main)
