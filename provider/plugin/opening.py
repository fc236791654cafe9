"""Files that QGIS cannot open itself: a .demz becomes a layer, and dropped points open the Automatic DEM dialog."""

from __future__ import annotations

import html
import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDataItem,
    QgsDataItemProvider,
    QgsMimeDataUtils,
    QgsPathResolver,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
)
from qgis.gui import QgsCustomDropHandler
from qgis.PyQt.QtCore import QCoreApplication, Qt, QThread, QTimer
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QProgressDialog

from ...algorithms.framework.algorithm import RESOURCES
from ...algorithms.framework.display import styles
from ...algorithms.framework.display.loading import Stack, show
from ...algorithms.framework.host import compat
from ...algorithms.framework.inputs.demz_copies import copy_of, original_of
from ...algorithms.framework.parameters.form import tr
from ...engine.jobs.decompress import is_demz
from ...engine.jobs.input_files import LAS_ENDINGS, SCAN_ENDINGS
from ...engine.runtime.errors import Cancelled, DemsmithError
from ...engine.runtime.feedback import Feedback
from ..launcher.launcher import launch

_KEY = "demsmith"


class _Waiting(Feedback):
    """A progress dialog, which appears only if the wait is long."""

    def __init__(self, path: str, parent: Any) -> None:
        self.dialog = QProgressDialog(tr("Decompressing {}").format(Path(path).name), tr("Cancel"), 0, 101, parent)
        self.dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
        self.dialog.setMinimumDuration(500)
        self.dialog.setValue(0)

    def progress(self, fraction: float) -> None:
        self.dialog.setValue(round(100 * fraction))

    def is_cancelled(self) -> bool:
        QCoreApplication.processEvents()
        return bool(self.dialog.wasCanceled())


class _DemzItem(QgsDataItem):
    def __init__(self, parent: Any, path: str, opener: Opener) -> None:
        super().__init__(compat.CUSTOM_ITEM, parent, Path(path).name, path, _KEY)
        self._opener = opener
        self.setState(compat.POPULATED)
        self.setToolTip(path)

    def icon(self) -> QIcon:
        return QIcon(str(RESOURCES / "icons" / "storage.svg"))

    def hasDragEnabled(self) -> bool:
        return True

    def mimeUris(self) -> list[Any]:
        uri = QgsMimeDataUtils.Uri()
        uri.layerType, uri.providerKey, uri.name, uri.uri = "custom", _KEY, self.name(), self.path()
        return [uri]

    def handleDoubleClick(self) -> bool:
        self._opener.open_demz(self.path())
        return True


class _DemzItems(QgsDataItemProvider):
    def __init__(self, opener: Opener) -> None:
        super().__init__()
        self._opener = opener

    def name(self) -> str:
        return _KEY

    def capabilities(self) -> Any:
        return compat.FILE_ITEMS

    def createDataItem(self, path: str, parent: Any) -> Any:
        return _DemzItem(parent, path, self._opener) if is_demz(path) else None


def _needs_demsmith(path: str) -> bool:
    """Whether it is a file of points that this QGIS has no reader for."""
    registry, ending = QgsProviderRegistry.instance(), Path(path).suffix.lower()
    if ending in LAS_ENDINGS:
        return ("copc" if path.lower().endswith(".copc.laz") else "pdal") not in registry.providerList()
    return ending in SCAN_ENDINGS and f"*{ending}" not in registry.filePointCloudFilters() + registry.fileMeshFilters()


class Opener(QgsCustomDropHandler):
    """A project holds the path of the .demz file, and its layer that of a decompressed copy."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface, self._items = iface, _DemzItems(self)
        self._dropped_points: list[str] = []
        self._reader = QgsPathResolver.setPathPreprocessor(self._as_read)
        self._writer = QgsPathResolver.setPathWriter(original_of)
        iface.registerCustomDropHandler(self)
        QgsApplication.dataItemProviderRegistry().addProvider(self._items)

    def close(self) -> None:
        QgsApplication.dataItemProviderRegistry().removeProvider(self._items)
        self._iface.unregisterCustomDropHandler(self)
        QgsPathResolver.removePathPreprocessor(self._reader)
        QgsPathResolver.removePathWriter(self._writer)

    def customUriProviderKey(self) -> str:
        return _KEY

    def handleCustomUriDrop(self, uri: Any) -> None:
        self.open_demz(uri.uri)

    def handleFileDrop(self, path: str) -> bool:
        if is_demz(path):
            self.open_demz(path)
            return True
        if not _needs_demsmith(path):
            return False
        # The files of one drop come one by one.
        self._dropped_points.append(path)
        QTimer.singleShot(200, self._offer_dem)
        return True

    def _offer_dem(self) -> None:
        import processing

        paths, self._dropped_points = self._dropped_points, []
        if paths:
            self._dialog = processing.createAlgorithmDialog("demsmith:autodem", {"INPUT": paths})
            compat.show_dialog(self._dialog)

    def open_demz(self, path: str) -> None:
        if copy := self._copy(path):
            layer = QgsRasterLayer(copy, Path(path).stem, "gdal", QgsRasterLayer.LayerOptions(False))
            show(QgsProject.instance().addMapLayer(layer), styles.elevation, QgsProject.instance(), Stack())

    def _as_read(self, source: str) -> str:
        if not is_demz(source) or QThread.currentThread() != QCoreApplication.instance().thread():
            return source
        path = os.path.join(QgsProject.instance().absolutePath(), source)
        # QGIS asks the user about a file that is missing.
        return (os.path.isfile(path) and self._copy(path)) or source

    def _copy(self, path: str) -> str | None:
        waiting = _Waiting(path, self._iface.mainWindow())
        try:
            return copy_of(path, launch, waiting)
        except DemsmithError as error:
            self._iface.messageBar().pushCritical("DEMsmith", html.escape(str(error).removeprefix("INPUT ")))
        except Cancelled:
            pass
        finally:
            waiting.dialog.reset()
            waiting.dialog.deleteLater()
        return None
