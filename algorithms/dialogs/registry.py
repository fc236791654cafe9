"""Making our widgets known to Processing, in the two ways that its versions have for that."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterMultipleLayers
from qgis.gui import QgsGui, QgsProcessingParameterWidgetFactoryInterface

from ..framework.host import compat
from .ownership import kept_alive
from .wrappers import MODEL_INPUTS, MODEL_OUTPUTS, ChoiceWrapper, ColumnWrapper, NumberWrapper, PointsWrapper

# Each with the kinds of a model's inputs and outputs that can feed it.
_KINDS = {
    "points": (PointsWrapper, MODEL_INPUTS, MODEL_OUTPUTS),
    "number": (NumberWrapper, ["number", "distance", "string"], ["outputNumber", "outputString"]),
    "choice": (ChoiceWrapper, ["enum", "string", "number"], ["outputString", "outputNumber"]),
    "column": (ColumnWrapper, ["field", "string"], ["outputString"]),
}


class _Factory(QgsProcessingParameterWidgetFactoryInterface):
    registered: list[_Factory] = []

    def __init__(self, kind: str) -> None:
        super().__init__()
        self._kind = kind

    def parameterType(self) -> str:
        return f"demsmith_{self._kind}"

    def createWidgetWrapper(self, parameter: Any, dialog_type: Any) -> Any:
        return kept_alive(_KINDS[self._kind][0](parameter, dialog_type))

    def compatibleParameterTypes(self) -> list[str]:
        return _KINDS[self._kind][1]

    def compatibleOutputTypes(self) -> list[str]:
        return _KINDS[self._kind][2]


def register() -> None:
    for kind in _KINDS:
        _Factory.registered.append(_Factory(kind))
        QgsGui.processingGuiRegistry().addParameterWidgetFactory(_Factory.registered[-1])


def unregister() -> None:
    while _Factory.registered:
        QgsGui.processingGuiRegistry().removeParameterWidgetFactory(_Factory.registered.pop())


class _PointsByType(QgsProcessingParameterMultipleLayers):
    def type(self) -> str:
        return "demsmith_points"


class LegacyWrapper:
    """What Processing calls before QGIS 3.40, where a parameter cannot name its widget."""

    def __new__(cls, parameter: Any, dialog: Any, _row: int = 0, _column: int = 0, kind: str = "") -> Any:
        place = type(dialog).__name__
        if place == "ModelerParametersDialog":
            # The designer goes by a parameter's type alone.
            shown = parameter
            if kind == "points":
                shown = _PointsByType(parameter.name(), parameter.description(), compat.FILES, optional=True)
            wrapper = QgsGui.processingGuiRegistry().createModelerParameterWidget(
                dialog.model, dialog.childId, shown, dialog.context
            )
            wrapper.kept_parameter = shown
        else:
            wrapper = _KINDS[kind][0](parameter, compat.dialog_type("Batch" if "Batch" in place else "Standard"))
        wrapper.setDialog(dialog)
        return wrapper
