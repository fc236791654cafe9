"""A field that takes point files, a folder or a layer, by typing, dropping or browsing."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsMimeDataUtils, QgsProject, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QHBoxLayout, QLineEdit, QMenu, QToolButton, QWidget

from ..framework.host import compat
from ..framework.inputs.shown_clouds import is_cloud
from ..framework.parameters.form import tr
from ..framework.parameters.parameter_types import POINT_FILES

_LAST_FOLDER = "/Processing/LastInputPath"


def entries_in(text: str) -> list[str]:
    """Several are each in quotes, as Windows copies them, or have semicolons or line ends between them."""
    text = text.strip()
    if os.path.exists(text):
        return [text]
    quoted = re.findall(r"\"([^\"]+)\"|(?<!\S)'([^']+)'", text) if text[:1] in "\"'" else []
    parts = ["".join(pair) for pair in quoted] or re.split(r"[;\r\n]+|\s+(?=file://)", text)
    return [found for part in parts if part.strip() for found in _paths_for(part.strip())]


def _paths_for(part: str) -> list[str]:
    path = QUrl(part).toLocalFile() if part.startswith("file://") else os.path.expanduser(part)
    return sorted(glob.glob(path) if "*" in path and not os.path.exists(path) else []) or [path]


def dropped_entries(data: Any) -> list[str]:
    """Layers by their ids, and files by their paths."""
    if QgsMimeDataUtils.isUriList(data):
        return [uri.layerId or uri.uri for uri in QgsMimeDataUtils.decodeUriList(data)]
    return [url.toLocalFile() or url.toString() for url in data.urls()]


def holds_points(layer: Any) -> bool:
    if isinstance(layer, QgsVectorLayer):
        return bool(layer.geometryType() == compat.POINT_GEOMETRY)
    return is_cloud(layer) or layer.providerType() == "gdal"


class _Line(QLineEdit):
    dropped = pyqtSignal(list)

    def dragEnterEvent(self, event: Any) -> None:
        self._take(event, super().dragEnterEvent)

    def dragMoveEvent(self, event: Any) -> None:
        self._take(event, super().dragMoveEvent)

    def dropEvent(self, event: Any) -> None:
        if self._take(event, super().dropEvent):
            self.dropped.emit(dropped_entries(event.mimeData()))

    def _take(self, event: Any, otherwise: Callable[[Any], None]) -> bool:
        if not dropped_entries(event.mimeData()):
            otherwise(event)
            return False
        # A move would take the layer out of the project.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        return True


class PointsField(QWidget):
    """`more_choices` gives further entries for the menu, by their names. Those are added to what the field holds."""

    changed = pyqtSignal()

    def __init__(self, more_choices: Callable[[], dict[str, Any]] = dict) -> None:
        super().__init__()
        self._more_choices = more_choices
        # Entries that are shown under a name of their own.
        self._named: dict[str, Any] = {}
        self._line = _Line(self)
        self._line.setMaxLength(2**30)
        self._line.setClearButtonEnabled(True)
        self._line.setPlaceholderText(tr("Drop files here, or type a path"))
        self._line.dropped.connect(self.set_entries)
        self._line.textChanged.connect(self.changed)
        browse, others = QToolButton(self), QToolButton(self)
        browse.setText("…")
        browse.setToolTip(tr("Choose files"))
        browse.clicked.connect(self._choose_files)
        others.setIcon(QgsApplication.getThemeIcon("/mActionFileOpen.svg"))
        others.setToolTip(tr("Choose a folder or a layer"))
        others.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._menu = QMenu(others)
        self._menu.aboutToShow.connect(self._fill_menu)
        others.setMenu(self._menu)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self._line, browse, others):
            layout.addWidget(widget)
        self.setFocusProxy(self._line)

    def entries(self) -> list[Any]:
        text = self._line.text().strip()
        return [self._named.get(entry, entry) for entry in ([text] if text in self._named else entries_in(text))]

    def set_entries(self, entries: list[Any]) -> None:
        self._named = {}
        texts = [self._text_for(entry) for entry in entries]
        is_plain = len(texts) == 1 and (texts[0] in self._named or entries_in(texts[0]) == texts)
        self._line.setText(texts[0] if is_plain else " ".join(f'"{text}"' for text in texts))

    def _text_for(self, entry: Any) -> str:
        layer = QgsProject.instance().mapLayer(entry) if isinstance(entry, str) else None
        if layer is None and isinstance(entry, str):
            return entry
        choices = self._more_choices().items()
        name = layer.name() if layer else next((name for name, choice in choices if choice == entry), tr("model input"))
        text = "[{}]".format(re.sub(r'["*]', "", name))
        while text in self._named:
            text += "′"
        self._named[text] = entry
        return text

    def _fill_menu(self) -> None:
        self._menu.clear()
        self._menu.addAction(tr("Folder…"), self._choose_folder)
        self._menu.addSeparator()
        for layer in filter(holds_points, QgsProject.instance().layerTreeRoot().layerOrder()):
            self._menu.addAction(layer.name().replace("&", "&&"), partial(self.set_entries, [layer.id()]))
        for name, choice in self._more_choices().items():
            self._menu.addAction(name.replace("&", "&&"), partial(self.set_entries, [*self.entries(), choice]))

    def _choose_files(self) -> None:
        paths, _ = QFileDialog.getOpenFileNames(self, tr("Points"), QgsSettings().value(_LAST_FOLDER, ""), POINT_FILES)
        self._chosen(paths)

    def _choose_folder(self) -> None:
        folder = QFileDialog.getExistingDirectory(self, tr("Folder of points"), QgsSettings().value(_LAST_FOLDER, ""))
        self._chosen([folder] if folder else [])

    def _chosen(self, paths: list[str]) -> None:
        if paths:
            QgsSettings().setValue(_LAST_FOLDER, os.path.dirname(paths[0]))
            self.set_entries(paths)
