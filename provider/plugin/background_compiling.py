"""The desktop's task that compiles the kernels after the plugin or its packages were installed or upgraded."""

from __future__ import annotations

import contextlib

from qgis.core import QgsApplication, QgsTask

from ...algorithms.framework.host import compat
from ...algorithms.framework.parameters.form import tr
from ...engine.runtime import compiling, environment
from ...engine.runtime.errors import Cancelled
from ...engine.runtime.feedback import Feedback, Stage
from ...engine.runtime.threads import thread_count
from ..launcher.interpreter import find_worker


class _TaskFeedback(Feedback):
    def __init__(self, task: QgsTask) -> None:
        self._task = task

    def progress(self, fraction: float) -> None:
        self._task.setProgress(100 * fraction)

    def is_cancelled(self) -> bool:
        return bool(self._task.isCanceled())


class _Compilation(QgsTask):
    def __init__(self) -> None:
        super().__init__(tr("Compiling DEMsmith for this computer"), compat.CANCEL_WITHOUT_ASKING)

    def run(self) -> bool:
        # A job compiles whatever is left, so no failure here needs reporting.
        with contextlib.suppress(Cancelled, OSError):
            if python := find_worker(self.isCanceled).python:
                compiling.compile_group(python, compiling.EVERYTHING, thread_count(0), Stage(_TaskFeedback(self)))
        return True


class BackgroundCompiling:
    def __init__(self) -> None:
        self._task: _Compilation | None = None

    def start_if_needed(self) -> None:
        can_compile = environment.keeps_kernels() and not environment.missing_packages()
        if can_compile and compiling.missing(compiling.EVERYTHING):
            self.stop()
            self._task = _Compilation()
            QgsApplication.taskManager().addTask(self._task)

    def stop(self) -> None:
        if self._task is not None:
            with contextlib.suppress(RuntimeError):  # QGIS has deleted it
                self._task.cancel()
