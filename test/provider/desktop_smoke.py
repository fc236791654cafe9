"""Runs inside the QGIS desktop, started by test_desktop.py, and writes what happened to outcome.json."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import processing
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import QgsApplication, QgsProcessingContext, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QMetaObject, Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QLineEdit, QPushButton, QToolButton

registry = QgsApplication.processingRegistry()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        QCoreApplication.processEvents()
        time.sleep(0.02)


def press(parent, label):
    next(button for button in parent.findChildren(QPushButton) if label in button.text() and button.isVisible()).click()


def started(algorithm, points, parameters):
    """Picks the file as a user does."""
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.show()

    def pick():
        chooser = QApplication.activeModalWidget()
        if not isinstance(chooser, QFileDialog):
            return QTimer.singleShot(50, pick)
        chooser.findChild(QLineEdit, "fileNameEdit").setText(points)
        QMetaObject.invokeMethod(chooser, "accept")

    dialog.mainWidget().wrappers["INPUT"].wrappedWidget().findChild(QToolButton).click()
    QTimer.singleShot(0, pick)
    press(dialog, "Add File")
    press(dialog, "OK")
    dialog.runButton().click()
    return dialog


def smoke(outcome):
    outcome["offered"] = qgis.utils.iface.mainWindow().findChild(QPushButton, "demsmith_install") is not None
    qgis.utils.iface.mainWindow().findChild(QPushButton, "demsmith_install").click()
    wait_for(lambda: "is ready" in "".join(item.text() for item in qgis.utils.iface.messageBar().items()))

    algorithms = registry.providerById("demsmith").algorithms()
    for algorithm in algorithms:
        processing.createAlgorithmDialog(algorithm.id()).close()
    outcome["dialogs"] = len(algorithms)

    points = os.path.abspath("hills.las")
    dialog = started("demsmith:idw", points, {})
    wait_for(QgsProject.instance().mapLayers)
    outcome["renderers"] = [layer.renderer().type() for layer in QgsProject.instance().mapLayers().values()]

    (layer,) = QgsProject.instance().mapLayers().values()
    dialog = started("demsmith:idw", points, {"CELL_SIZE": 4, "OUTPUT": layer.source()})
    wait_for(lambda: layer.width() == 10 and dialog.runButton().isEnabled())
    outcome["second run"] = [
        (each.width(), each.renderer().type()) for each in QgsProject.instance().mapLayers().values()
    ]

    dialog = started("demsmith:idw", points, {"CELL_SIZE": 0.002, "OUTPUT": os.path.abspath("never.tif")})
    wait_for(lambda: list(Path().glob(".demsmith-*/never.tif")))
    dialog.cancelButton().click()
    wait_for(dialog.runButton().isEnabled, 20)
    outcome["left"] = [str(path) for path in [*Path().glob(".demsmith-*"), *Path().glob("never*")]]

    batch = BatchAlgorithmDialog(registry.createAlgorithmById("demsmith:idw"))
    panel, context = batch.mainWidget(), QgsProcessingContext()
    batch.show()
    panel.addRow()
    for row, size in enumerate((1, 2)):
        values = {"LAYER": points, "CELL_SIZE": size, "OUTPUT": os.path.abspath(f"batch{size}.tif")}
        for name, value in values.items():
            column = panel.parameter_to_column[name]
            if name == "OUTPUT":
                panel.tblParameters.cellWidget(row + 1, column).setValue(value)
            else:
                panel.wrappers[row][column].setParameterValue(value, context)
    batch.runButton().click()
    # Newer versions of QGIS run the rows as background tasks.
    wait_for(lambda: Path("batch2.tif").exists() and batch.runButton().isEnabled())
    outcome["batch"] = sorted(map(str, Path().glob("batch*.tif")))

    qgis.utils.unloadPlugin("demsmith")
    outcome["unloaded"] = registry.providerById("demsmith") is None
    qgis.utils.loadPlugin("demsmith")
    qgis.utils.startPlugin("demsmith")
    outcome["reloaded"] = Path(
        processing.run("demsmith:idw", {"INPUT": points, "OUTPUT": "again.tif"})["OUTPUT"]
    ).exists()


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
    smoke(outcome)
    finish()


QTimer.singleShot(0, main)
