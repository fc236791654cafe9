"""The example models, as algorithms of the provider."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm

from ...algorithms.framework.display import vector_styles
from ...algorithms.framework.display.loading import LayerPostProcessor, Stack, style_when_loaded
from ...algorithms.framework.host.desktop import Desktop
from ...algorithms.framework.manual import help_url
from ...algorithms.framework.parameters.parameter_types import PointsParameter

# By the labels of the outputs. Any others lie beneath these.
_FROM_THE_TOP = ("Contours", "Changes", "DEM")


class ExampleModel(QgsProcessingModelAlgorithm):
    """A model's id is its title, unless it is told otherwise. This one's is its file's name."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        if Desktop.is_running:
            self._use_our_points_field()

    def _use_our_points_field(self) -> None:
        """A parameter that is replaced goes last, so all are."""
        for parameter in [each.clone() for each in self.parameterDefinitions() if not each.isDestination()]:
            name = parameter.name()
            self.updateModelParameter(
                PointsParameter(name, parameter.description(), False) if parameter.type() == "multilayer" else parameter
            )

    def name(self) -> str:
        return self._path.stem

    def createInstance(self) -> ExampleModel:
        return ExampleModel(self._path)

    def helpUrl(self) -> str:
        return help_url(self.name())

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: Any) -> dict[str, Any]:
        stack = Stack()
        for path, details in context.layersToLoadOnCompletion().items():
            rank = next(
                (place for place, end in enumerate(_FROM_THE_TOP) if details.name.endswith(end)), len(_FROM_THE_TOP)
            )
            if isinstance(post_processor := details.postProcessor(), LayerPostProcessor):
                post_processor.stack, post_processor.rank = stack, rank
            elif post_processor is None:
                style_when_loaded(context, path, vector_styles.contours if rank == 0 else None, stack, rank)
        return {}
