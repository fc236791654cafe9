"""What a user does in the desktop, for desktop_smoke.py."""

import time
from functools import partial
from pathlib import Path

import processing
import qgis.utils
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QMetaObject, QMimeData, QModelIndex, QPoint, QPointF, Qt, QTimer, QUrl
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
    return dialog.mainWidget().wrappers[name].wrappedWidget().focusProxy()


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


def in_browser(path):
    """The index of a file, found by unfolding its folder among the favourites."""
    model = qgis.utils.iface.browserModel()
    model.initialize()
    model.addFavoriteDirectory(str(Path(path).absolute().parent))

    def child(parent, fits):
        model.fetchMore(parent)
        rows = (model.index(row, 0, parent) for row in range(model.rowCount(parent)))
        return [index for index in rows if fits(index.data())]

    index = QModelIndex()
    for name in ("Favorites", Path(path).parent.name, Path(path).name):
        (index,) = wait_for(partial(child, index, lambda shown, name=name: shown.endswith(name)), 20)
    return index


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
