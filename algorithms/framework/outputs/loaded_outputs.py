"""Layers of the project that show a file which a job is about to replace.

Windows cannot replace a file that is open. Elsewhere the layer would go on showing the old one, and would save its old
statistics beside the new.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from qgis.core import QgsDataProvider, QgsProject, QgsProviderRegistry
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot
from qgis.PyQt.QtXml import QDomDocument

from ....engine.runtime.errors import DemsmithError
from ..display.loading import restyle
from ..display.styles import Style

# A script may keep the main thread waiting for this very job.
_PATIENCE_SECONDS = 10


class _MainThreadCalls(QObject):
    """Runs functions in the main thread, to which the layers belong, in the order in which they are sent."""

    sent = pyqtSignal(object)
    instance: _MainThreadCalls | None = None

    @pyqtSlot(object)
    def run(self, call: Callable[[], None]) -> None:
        call()

    @classmethod
    def do(cls, call: Callable[[], None]) -> None:
        main = QCoreApplication.instance().thread()
        if QThread.currentThread() == main:
            call()
            return
        if cls.instance is None:
            cls.instance = cls()
            cls.instance.moveToThread(main)
            cls.instance.sent.connect(cls.instance.run)
        done = threading.Event()
        cls.instance.sent.emit(call)
        cls.instance.sent.emit(done.set)
        done.wait(_PATIENCE_SECONDS)


class _Shown(NamedTuple):
    layer_id: str
    path: str
    source: str
    provider: str
    style: Any


def _real(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _file_of(layer: Any) -> str:
    """Empty if it has none."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or ""
    return path if os.path.isfile(path) else ""


def _point_at(layer: Any, source: str, provider: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    options.transformContext = QgsProject.instance().transformContext()
    layer.setDataSource(source, layer.name(), provider, options)


class Released:
    """A context that lets go of these files for a while, and then shows whatever is there in the same style."""

    def __init__(self, destinations: list[str]) -> None:
        self._paths = list(filter(os.path.isfile, destinations))
        self._shown: list[_Shown] = []
        self._edited: list[str] = []
        self._styles: dict[str, Style] = {}

    def is_shown(self, path: str) -> bool:
        return os.path.isfile(path) and any(_real(path) == shown.path for shown in self._shown)

    def refresh_with(self, path: str, style: Style) -> None:
        self._styles[_real(path)] = style

    def _release(self) -> None:
        for layer in QgsProject.instance().mapLayers().values():
            path = _file_of(layer)
            if not (path and any(os.path.samefile(path, other) for other in self._paths)):
                continue
            if layer.isEditable() and layer.isModified():
                self._edited.append(path)
            elif not layer.isEditable():
                style = QDomDocument()
                layer.exportNamedStyle(style)
                self._shown.append(_Shown(layer.id(), _real(path), layer.source(), layer.providerType(), style))
                _point_at(layer, "", layer.providerType())

    def _reload(self) -> None:
        for layer_id, path, source, provider, style in self._shown:
            if (layer := QgsProject.instance().mapLayer(layer_id)) is not None:
                _point_at(layer, source, provider)
                restyle(layer, style, self._styles.get(path))

    def __enter__(self) -> Released:
        if self._paths:
            _MainThreadCalls.do(self._release)
        if self._edited:
            _MainThreadCalls.do(self._reload)
            raise DemsmithError(
                f"{self._edited[0]} has unsaved edits in this project, and is not overwritten. Choose another name "
                "for the output."
            )
        return self

    def __exit__(self, *_: object) -> None:
        if self._paths:
            _MainThreadCalls.do(self._reload)
