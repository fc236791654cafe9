"""The Processing provider `demsmith`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QIcon

from ...algorithms import algorithm_types
from ...algorithms.framework.algorithm import RESOURCES
from ...engine.jobs.base import Job
from ...engine.jobs.selfcheck import SelfCheckJob
from ...engine.runtime.errors import DemsmithError
from ...engine.runtime.feedback import Feedback
from ..launcher.launcher import launch
from .example_model import ExampleModel
from .selfcheck import self_check


class DemsmithProvider(QgsProcessingProvider):
    # Sent from the job's thread; the desktop then offers any packages that are missing.
    jobFailed = pyqtSignal()

    def id(self) -> str:
        return "demsmith"

    def name(self) -> str:
        return "DEMsmith"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icon.svg")

    def supportsNonFileBasedOutput(self) -> bool:
        return True

    def loadAlgorithms(self) -> None:
        for algorithm_type in algorithm_types():
            self.addAlgorithm(algorithm_type(self._launch))
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            for path in sorted((RESOURCES / "models").glob("*.model3")):
                self.addAlgorithm(ExampleModel(path))

    def _launch(self, job: Job, feedback: Feedback) -> dict[str, Any]:
        try:
            return self_check(job, feedback) if isinstance(job, SelfCheckJob) else launch(job, feedback)
        except DemsmithError:
            self.jobFailed.emit()
            raise
