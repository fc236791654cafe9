"""Runs inside the QGIS desktop, started by test_desktop.py, and writes what happened to outcome.json."""

import json
import os
import time
import traceback
from pathlib import Path

import processing
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QTimer
from qgis.PyQt.QtWidgets import QPushButton

registry = QgsApplication.processingRegistry()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        QCoreApplication.processEvents()
        time.sleep(0.02)


def started(algorithm, parameters):
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.show()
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
    dialog = started("demsmith:idw", {"INPUT": [points]})
    wait_for(QgsProject.instance().mapLayers)
    outcome["renderers"] = [layer.renderer().type() for layer in QgsProject.instance().mapLayers().values()]

    dialog = started("demsmith:idw", {"INPUT": [points], "CELL_SIZE": 0.002, "OUTPUT": os.path.abspath("never.tif")})
    wait_for(lambda: list(Path().glob(".demsmith-*/never.tif")))
    dialog.cancelButton().click()
    wait_for(dialog.runButton().isEnabled, 20)
    outcome["left"] = [str(path) for path in [*Path().glob(".demsmith-*"), *Path().glob("never*")]]

    batch = BatchAlgorithmDialog(registry.createAlgorithmById("demsmith:idw"))
    batch.execute(
        [{"INPUT": [points], "CELL_SIZE": size, "OUTPUT": os.path.abspath(f"batch{size}.tif")} for size in (1, 2)]
    )
    outcome["batch"] = sorted(map(str, Path().glob("batch*.tif")))

    qgis.utils.unloadPlugin("demsmith")
    outcome["unloaded"] = registry.providerById("demsmith") is None
    qgis.utils.loadPlugin("demsmith")
    qgis.utils.startPlugin("demsmith")
    outcome["reloaded"] = Path(
        processing.run("demsmith:idw", {"INPUT": points, "OUTPUT": "again.tif"})["OUTPUT"]
    ).exists()


def main():
    outcome = {}
    try:
        smoke(outcome)
    except Exception:
        outcome["error"] = traceback.format_exc()
    Path("outcome.json").write_text(json.dumps(outcome))
    os._exit(0)


QTimer.singleShot(0, main)
