"""The example models, as algorithms of the provider."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm

from ..algorithms.framework import vector_styles
from ..algorithms.framework.desktop import use_widget
from ..algorithms.framework.loading import Arrival, Stack, style_when_loaded
from ..algorithms.framework.manual import help_url

# By the labels of the outputs. Any others lie beneath these.
_FROM_THE_TOP = ("Contours", "DEM")


class ExampleModel(QgsProcessingModelAlgorithm):
    """A model's id is its title, unless it is told otherwise. This one's is its file's name."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        use_widget(self.parameterDefinition("INPUT"), "points")

    def name(self) -> str:
        return self._path.stem

    def createInstance(self) -> ExampleModel:
        return ExampleModel(self._path)

    def helpUrl(self) -> str:
        return help_url(self.name())

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: Any) -> dict[str, Any]:
        stack = Stack()
        for path, details in context.layersToLoadOnCompletion().items():
            rank = _FROM_THE_TOP.index(details.name) if details.name in _FROM_THE_TOP else len(_FROM_THE_TOP)
            if isinstance(arrival := details.postProcessor(), Arrival):
                arrival.stack, arrival.rank = stack, rank
            elif arrival is None:
                style_when_loaded(context, path, vector_styles.contours if rank == 0 else None, stack, rank)
        return {}
