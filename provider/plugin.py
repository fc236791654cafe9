"""The plugin: it adds one provider to Processing, and has no window of its own."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from ..engine.runtime.errors import present
from . import launcher
from .preparation import Preparation
from .provider import DemsmithProvider


class DemsmithPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: DemsmithProvider | None = None
        self._offer: Any = None
        self._preparation = Preparation()

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = DemsmithProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # The example models can find their steps only now that the provider is registered.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        from .package_offer import PackageOffer  # widgets, which qgis_process has no use for

        self.initProcessing()
        self._offer = PackageOffer(self._iface.messageBar(), self._preparation.start_if_needed)
        present(self._provider).jobFailed.connect(self._offer.show_if_needed)
        self._offer.show_if_needed()
        self._preparation.start_if_needed()

    def unload(self) -> None:
        self._preparation.stop()
        launcher.dismiss()
        if self._offer is not None:
            self._offer.close()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
        self._provider = self._offer = None
