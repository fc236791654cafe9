"""Our widgets as Processing wants them: each in a wrapper that gets and sets a parameter's value."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingModelChildParameterSource, QgsProject, QgsProperty, QgsVectorLayer
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper, QgsDoubleSpinBox, QgsExtentWidget
from qgis.PyQt.QtWidgets import QComboBox, QLabel

from ..framework import compat
from ..framework.form import tr
from .points_field import PointsField

# What a model may feed the points from.
MODEL_INPUTS = ["multilayer", "file", "string", "layer", "vector", "source", "raster", "pointcloud"]
MODEL_OUTPUTS = [
    "outputMultilayer", "outputFile", "outputFolder", "outputString", "outputLayer", "outputVector", "outputRaster",
    "outputPointCloud",
]  # fmt: skip


def _plain(value: Any, context: Any) -> Any:
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext(), None)[0]
    return None if type(value).__name__ == "QVariant" or value == "" else value


class _Wrapper(QgsAbstractProcessingParameterWidgetWrapper):
    def setting(self, name: str) -> Any:
        return self.parameterDefinition().metadata()["demsmith"][name]

    def announce(self, *_: object) -> None:
        self.widgetValueHasChanged.emit(self)


class PointsWrapper(_Wrapper):
    def createWidget(self) -> PointsField:
        self._field = PointsField(self._model_sources)
        self._field.setToolTip(self.parameterDefinition().toolTip())
        self._field.changed.connect(self.announce)
        return self._field

    def createLabel(self) -> QLabel:
        """Without "[optional]", which holds only for scripts that give LAYER."""
        return QLabel(self.parameterDefinition().description())

    def postInitialize(self, wrappers: list[Any]) -> None:
        active = self.widgetContext().activeLayer()
        if type(active).__name__ == "QgsPointCloudLayer" and self.type() == compat.dialog_type("Standard"):
            self._field.set_entries([active.id()])

    def _model_sources(self) -> dict[str, Any]:
        model, step = self.widgetContext().model(), self.widgetContext().modelChildAlgorithmId()
        if model is None or self.type() != compat.dialog_type("Modeler"):
            return {}
        sources = model.availableSourcesForChild(step, MODEL_INPUTS, MODEL_OUTPUTS)
        return {source.friendlyIdentifier(model): source for source in sources}

    def setWidgetValue(self, value: Any, context: Any) -> None:
        value, entries = _plain(value, context), []
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, QgsProcessingModelChildParameterSource) and entry.staticValue():
                entry = entry.staticValue()
            entries.append(entry.id() if isinstance(entry, QgsMapLayer) else entry)
        self._field.set_entries([entry for entry in entries if entry])

    def widgetValue(self) -> Any:
        """The batch table takes None for an empty row, and names outputs only after a single text."""
        entries = self._field.entries()
        if all(isinstance(entry, str) for entry in entries):
            return entries if len(entries) > 1 else next(iter(entries), None)
        static = QgsProcessingModelChildParameterSource.fromStaticValue
        return [static(entry) if isinstance(entry, str) else entry for entry in entries]


class NumberWrapper(_Wrapper):
    """For a number that may be left empty. The box holds -1 for that, and shows a word."""

    def createWidget(self) -> QgsDoubleSpinBox:
        self._box = QgsDoubleSpinBox()
        self._box.setDecimals(self.setting("decimals"))
        self._box.setRange(-1, 1e12)
        self._box.setClearValue(-1, self.setting("empty"))
        self._box.setExpressionsEnabled(True)
        self._box.setToolTip(self.parameterDefinition().toolTip())
        self._box.valueChanged.connect(self.announce)
        return self._box

    def postInitialize(self, wrappers: list[Any]) -> None:
        """An empty extent beside it reads the same."""
        for wrapper in wrappers:
            if isinstance(wrapper.wrappedWidget(), QgsExtentWidget):
                wrapper.wrappedWidget().setNullValueAllowed(True, tr("Automatic"))

    def setWidgetValue(self, value: Any, context: Any) -> None:
        try:
            self._box.setValue(float(_plain(value, context)))
        except (TypeError, ValueError):
            self._box.setValue(-1)

    def widgetValue(self) -> float | None:
        value = self._box.value()
        return None if value == -1 else value if self._box.decimals() else round(value)


class ChoiceWrapper(_Wrapper):
    """For choices that are shown under other words than scripts pass."""

    def createWidget(self) -> QComboBox:
        self._box = QComboBox()
        for option in self.parameterDefinition().options():
            self._box.addItem(self.setting("captions").get(option, option), option)
        self._box.setToolTip(self.parameterDefinition().toolTip())
        self._box.currentIndexChanged.connect(self.announce)
        return self._box

    def setWidgetValue(self, value: Any, context: Any) -> None:
        text = str(_plain(value, context) if value is not None else self.parameterDefinition().defaultValue())
        self._box.setCurrentIndex(int(text) if text.isdecimal() else self._box.findData(text.lower()))

    def widgetValue(self) -> Any:
        return self._box.currentData()


class ColumnWrapper(_Wrapper):
    """A column of the points: one of a layer's fields, or a name that is typed."""

    def createWidget(self) -> QComboBox:
        self._box = QComboBox()
        self._box.setEditable(True)
        self._box.lineEdit().setPlaceholderText(self.setting("empty"))
        self._box.setToolTip(self.parameterDefinition().toolTip())
        self._box.editTextChanged.connect(self.announce)
        return self._box

    def postInitialize(self, wrappers: list[Any]) -> None:
        for wrapper in wrappers:
            if wrapper.parameterDefinition().name() in ("INPUT", "LAYER"):
                wrapper.widgetValueHasChanged.connect(self._offer_fields)

    def _offer_fields(self, points: Any) -> None:
        value, text = points.parameterValue(), self._box.currentText()
        layer = QgsProject.instance().mapLayer(value) if isinstance(value, str) else None
        self._box.clear()
        self._box.addItems(["", *layer.fields().names()] if isinstance(layer, QgsVectorLayer) else [])
        self._box.setEditText(text)

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._box.setEditText(str(_plain(value, context) or ""))

    def widgetValue(self) -> str | None:
        return self._box.currentText().strip() or None
