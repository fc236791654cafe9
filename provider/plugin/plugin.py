"""The plugin: it adds a provider to Processing and opens .demz files, and has no window of its own."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from ...algorithms.framework.host.desktop import Desktop
from ...engine.runtime.errors import present
from ..launcher import launcher
from .background_compiling import BackgroundCompiling
from .provider import DemsmithProvider


class DemsmithPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: DemsmithProvider | None = None
        self._offer: Any = None
        self._opener: Any = None
        self._preparation = BackgroundCompiling()

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = DemsmithProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # The example models can find their steps only now that the provider is registered.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        # Widgets, which qgis_process has no use for.
        from ...algorithms.dialogs import registry
        from .opening import Opener
        from .package_offer import PackageOffer

        Desktop.is_running = True
        registry.register()
        self._opener = Opener(self._iface)
        self.initProcessing()
        self._offer = PackageOffer(self._iface.messageBar(), self._preparation.start_if_needed)
        present(self._provider).jobFailed.connect(self._offer.show_if_needed)
        self._offer.show_if_needed()
        self._preparation.start_if_needed()

    def unload(self) -> None:
        self._preparation.stop()
        launcher.dismiss()
        if self._offer is not None:
            from ...algorithms.dialogs import registry
            from .leftovers import offer_once_uninstalled

            offer_once_uninstalled(self._iface.messageBar())
            self._offer.close()
            self._opener.close()
            registry.unregister()
            Desktop.is_running = False
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
        self._provider = self._offer = self._opener = None
