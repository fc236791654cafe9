"""What a user does in the desktop, for desktop_smoke.py."""

import time
from pathlib import Path

import processing
import qgis.utils
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QMetaObject, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDragEnterEvent, QDropEvent
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QLineEdit, QTextEdit


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        QCoreApplication.processEvents()
        time.sleep(0.02)
    return found


def opened(algorithm, parameters=None):
    dialog = processing.createAlgorithmDialog(f"demsmith:{algorithm}", parameters or {})
    dialog.show()
    return dialog


def widget(dialog, name):
    return dialog.mainWidget().wrappers[name].wrappedWidget()


def drop(target, data):
    """A list of paths, or what another widget drags."""
    if isinstance(data, list):
        urls, data = [QUrl.fromLocalFile(str(Path(path).absolute())) for path in data], QMimeData()
        data.setUrls(urls)
    how = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(target, QDragEnterEvent(QPoint(5, 5), *how))
    QApplication.sendEvent(target, QDropEvent(QPointF(5, 5), *how))


def choose_files(open_chooser, paths):
    """Returns the filter that was offered first."""
    offered = []

    def pick():
        chooser = QApplication.activeModalWidget()
        if not isinstance(chooser, QFileDialog):
            return QTimer.singleShot(50, pick)
        offered.append(chooser.selectedNameFilter())
        chooser.setDirectory(str(Path.cwd()))
        chooser.findChild(QLineEdit, "fileNameEdit").setText(" ".join(f'"{path}"' for path in paths))
        QMetaObject.invokeMethod(chooser, "accept")

    QTimer.singleShot(0, pick)
    open_chooser()
    return offered[0]


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def run(dialog):
    """Returns its log."""
    dialog.runButton().click()
    wait_for(lambda: dialog.cancelButton().isEnabled() is False and "Execution" in log_of(dialog))
    QCoreApplication.processEvents()
    return log_of(dialog)


def layers():
    return [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def photograph(name, window=None):
    """For a person to look at, in the test's folder."""
    canvas = qgis.utils.iface.mapCanvas()
    until = time.monotonic() + 0.4
    wait_for(lambda: time.monotonic() > until and not canvas.isDrawing())
    (window or qgis.utils.iface.mainWindow()).grab().save(f"{name}.png")
