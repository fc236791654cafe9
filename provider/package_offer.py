"""The desktop's offer to install the missing packages, which takes one click."""

from __future__ import annotations

import html
import importlib
from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QPushButton

from ..algorithms.framework import compat
from ..algorithms.framework.form import tr
from ..engine.runtime import environment
from ..engine.runtime.errors import Cancelled, DemsmithError
from .interpreter import find_interpreter
from .packages import install_packages


class _Installation(QgsTask):
    def __init__(self, interpreter: str) -> None:
        super().__init__(tr("Installing DEMsmith's Python packages"))
        self._interpreter = interpreter
        self.problem = ""

    def run(self) -> bool:
        try:
            install_packages(self._interpreter, environment.packages_folder(), self.isCanceled)
        except Cancelled:
            return False
        except (DemsmithError, OSError) as error:
            self.problem = str(error)
        return not self.problem


class PackageOffer(QObject):
    def __init__(self, bar: Any, on_installed: Callable[[], None]) -> None:
        super().__init__()
        self._bar, self._on_installed = bar, on_installed
        self._message: Any = None
        self._task: _Installation | None = None

    def show_if_needed(self) -> None:
        importlib.invalidate_caches()
        missing = environment.missing_packages()
        if not missing or self._task:
            return
        self.withdraw()
        if find_interpreter() is None:
            self._bar.pushMessage("DEMsmith", html.escape(environment.remedy()), compat.WARNING, 0)
            return
        text = tr("needs the Python packages {} (about 70 MB from PyPI). They go into a folder of its own.")
        self._message = self._bar.createMessage("DEMsmith", text.format(", ".join(missing)))
        button = QPushButton(tr("Install"), self._message)
        button.setObjectName("demsmith_install")
        button.clicked.connect(self._install)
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

    def _install(self) -> None:
        self.withdraw()
        self._task = _Installation(str(find_interpreter()))
        self._task.taskCompleted.connect(self._succeeded)
        self._task.taskTerminated.connect(self._failed)
        QgsApplication.taskManager().addTask(self._task)

    def _succeeded(self) -> None:
        self._task = None
        self._bar.pushSuccess("DEMsmith", tr("is ready. Its tools are in the Processing Toolbox."))
        self._on_installed()

    def _failed(self) -> None:
        problem, self._task = self._task.problem if self._task else "", None
        self.show_if_needed()
        if problem:
            self._bar.pushMessage(
                "DEMsmith", tr("The packages were not installed."), html.escape(problem), compat.CRITICAL, 0
            )
