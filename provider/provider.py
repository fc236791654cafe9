"""The Processing provider `demsmith`."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms import algorithm_types
from ..algorithms.framework.algorithm import RESOURCES
from .launcher import launch


class DemsmithProvider(QgsProcessingProvider):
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
            self.addAlgorithm(algorithm_type(launch))
