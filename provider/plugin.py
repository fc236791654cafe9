"""The plugin: it adds one provider to Processing, and has no window of its own."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import DemsmithProvider


class DemsmithPlugin:
    def __init__(self) -> None:
        self._provider: DemsmithProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = DemsmithProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
            self._provider = None
