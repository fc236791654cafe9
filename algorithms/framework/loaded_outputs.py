"""Layers of the project that show a file which a job is about to replace.

Windows cannot replace a file that is open. Elsewhere the layer would go on showing the old one, and would save its old
statistics beside the new.
"""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from qgis.core import QgsDataProvider, QgsProject, QgsProviderRegistry
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot
from qgis.PyQt.QtXml import QDomDocument

# A script may keep the main thread waiting for this very job.
_PATIENCE_SECONDS = 10


class _Errands(QObject):
    """Runs functions in the main thread, to which the layers belong, in the order in which they are sent."""

    sent = pyqtSignal(object)
    instance: _Errands | None = None

    @pyqtSlot(object)
    def run(self, errand: Callable[[], None]) -> None:
        errand()

    @classmethod
    def do(cls, errand: Callable[[], None]) -> None:
        main = QCoreApplication.instance().thread()
        if QThread.currentThread() == main:
            errand()
            return
        if cls.instance is None:
            cls.instance = cls()
            cls.instance.moveToThread(main)
            cls.instance.sent.connect(cls.instance.run)
        done = threading.Event()
        cls.instance.sent.emit(errand)
        cls.instance.sent.emit(done.set)
        done.wait(_PATIENCE_SECONDS)


class _Shown(NamedTuple):
    layer_id: str
    source: str
    provider: str
    style: Any


def _is_on(layer: Any, paths: list[str]) -> bool:
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or ""
    return os.path.isfile(path) and any(os.path.samefile(path, other) for other in paths)


def _point_at(layer: Any, source: str, provider: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    options.transformContext = QgsProject.instance().transformContext()
    layer.setDataSource(source, layer.name(), provider, options)


@contextlib.contextmanager
def released(destinations: list[str]) -> Iterator[None]:
    """Let go of these files for a while. Then show whatever is there, in the same style."""
    paths, shown = list(filter(os.path.isfile, destinations)), list[_Shown]()

    def release() -> None:
        for layer in QgsProject.instance().mapLayers().values():
            if _is_on(layer, paths) and not layer.isEditable():
                style = QDomDocument()
                layer.exportNamedStyle(style)
                shown.append(_Shown(layer.id(), layer.source(), layer.providerType(), style))
                _point_at(layer, "", layer.providerType())

    def reload() -> None:
        for layer_id, source, provider, style in shown:
            if (layer := QgsProject.instance().mapLayer(layer_id)) is not None:
                _point_at(layer, source, provider)
                layer.importNamedStyle(style)
                layer.triggerRepaint()

    if not paths:
        yield
        return
    _Errands.do(release)
    try:
        yield
    finally:
        _Errands.do(reload)
