"""The desktop's offer to install or update the packages, which takes one click."""

from __future__ import annotations

import html
import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog, QPushButton

from ...algorithms.framework.host import compat
from ...algorithms.framework.parameters.form import tr
from ...engine.runtime import environment
from ...engine.runtime.errors import Cancelled, DemsmithError
from ..installation import packages
from ..launcher import host


class _Installation(QgsTask):
    """`problem` is why it failed, or why the packages that it installed are of no use to a worker."""

    def __init__(self, wheels: Path | None) -> None:
        super().__init__(tr("Installing DEMsmith's Python packages"))
        self._wheels, self._proxy = wheels, host.proxy_variables()
        self.problem = ""

    def run(self) -> bool:
        try:
            self.problem = packages.install_packages(self._wheels, self._proxy, self.isCanceled)
        except Cancelled:
            return False
        except (DemsmithError, OSError) as error:
            self.problem = str(error)
            return False
        return True


class PackageOffer(QObject):
    def __init__(self, bar: Any, on_installed: Callable[[], None]) -> None:
        super().__init__()
        self._bar, self._on_installed = bar, on_installed
        self._message: Any = None
        self._task: _Installation | None = None

    def show_if_needed(self) -> None:
        importlib.invalidate_caches()
        missing = environment.missing_packages()
        if self._task or not (missing or environment.private_versions()):
            return
        self.withdraw()
        try:
            wanted = environment.wanted_versions()
        except DemsmithError as error:
            self._message = self._bar.createMessage("DEMsmith", html.escape(str(error)))
            self._bar.pushWidget(self._message, compat.CRITICAL, 0)
            return
        download = 105 if "scipy" in wanted else 70
        if missing:
            text = tr("needs the Python packages {} (about {} MB from PyPI). They go into {}.")
            self._offer(text.format(", ".join(missing), download, html.escape(str(environment.home()))))
        elif packages.are_outdated():
            self._offer(tr("needs other versions of its Python packages (about {} MB from PyPI).").format(download))

    def _offer(self, text: str) -> None:
        self._message = self._bar.createMessage("DEMsmith", text)
        for name, label, action in (
            ("demsmith_install", tr("Install"), lambda: self._install(None)),
            ("demsmith_install_from", tr("From a folder…"), self._install_from_folder),
        ):
            button = QPushButton(label, self._message)
            button.setObjectName(name)
            button.clicked.connect(action)
            self._message.layout().addWidget(button)
        self._bar.pushWidget(self._message, compat.WARNING, 0)

    def withdraw(self) -> None:
        if self._message is not None and not sip.isdeleted(self._message):
            self._bar.popWidget(self._message)
        self._message = None

    def close(self) -> None:
        self.withdraw()
        if self._task:
            self._task.cancel()

    def _install_from_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(None, tr("The folder with DEMsmith's wheels")):
            self._install(Path(folder))

    def _install(self, wheels: Path | None) -> None:
        self.withdraw()
        self._task = _Installation(wheels)
        self._task.taskCompleted.connect(self._succeeded)
        self._task.taskTerminated.connect(self._failed)
        QgsApplication.taskManager().addTask(self._task)

    def _problem(self) -> str:
        """For the details of a message, which QGIS shows as plain text."""
        problem, self._task = self._task.problem if self._task else "", None
        return problem

    def _succeeded(self) -> None:
        if problem := self._problem():
            text = tr("has its packages, but no worker process can use them. It will try to run inside QGIS.")
            self._bar.pushMessage("DEMsmith", text, f"{problem} {environment.SELF_CHECK}", compat.WARNING, 0)
            return
        self._bar.pushSuccess("DEMsmith", tr("is ready. Its tools are in the Processing Toolbox."))
        self._on_installed()

    def _failed(self) -> None:
        problem = self._problem()
        self.show_if_needed()
        if problem:
            self._bar.pushMessage("DEMsmith", tr("The packages were not installed."), problem, compat.CRITICAL, 0)
