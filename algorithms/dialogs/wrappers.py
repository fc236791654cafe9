"""Our widgets as Processing wants them: each in a wrapper that gets and sets a parameter's value."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingModelChildParameterSource, QgsProject, QgsProperty, QgsVectorLayer
from qgis.gui import (
    QgsAbstractProcessingParameterWidgetWrapper,
    QgsDoubleSpinBox,
    QgsFilterLineEdit,
    QgsProcessingModelerParameterWidget,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QLabel, QWidget

from ..framework.host import compat
from ..framework.inputs.shown_clouds import is_cloud
from ..framework.parameters.form import tr
from .ownership import Handle, kept_alive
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
    _box: Any = None

    def __init__(self, parameter: Any, dialog_type: Any) -> None:
        super().__init__(parameter, dialog_type)
        # Whatever is asked of the base class goes through this.
        self.base = Handle(self, QgsAbstractProcessingParameterWidgetWrapper)

    def make_box(self) -> Any:
        raise NotImplementedError

    def shown_value(self) -> Any:
        raise NotImplementedError

    def createWidget(self) -> QWidget:
        """The box lies in a frame, so that it is only the frame that is disowned."""
        frame, box = kept_alive(QWidget()), self.make_box()
        layout = QHBoxLayout(frame)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(box)
        frame.setFocusProxy(box)
        frame.setToolTip(self.base().parameterDefinition().toolTip())
        return frame

    def widgetValue(self) -> Any:
        """Processing still asks while it takes a dialog apart."""
        return None if self._box is None or sip.isdeleted(self._box) else self.shown_value()

    def setting(self, name: str) -> Any:
        return self.base().parameterDefinition().metadata()["demsmith"][name]

    def announce_on(self, signal: Any) -> None:
        handle = self.base

        def announce(*_: object) -> None:
            if (base := handle()) is not None:
                base.widgetValueHasChanged.emit(base)

        signal.connect(announce)


class PointsWrapper(_Wrapper):
    def make_box(self) -> PointsField:
        self._box = PointsField(self._model_sources)
        self.announce_on(self._box.changed)
        return self._box

    def createLabel(self) -> QLabel | None:
        """Without "[optional]", which holds only for scripts that give LAYER."""
        if self.base().type() == compat.dialog_type("Batch"):
            return None
        return kept_alive(QLabel(self.base().parameterDefinition().description()))

    def postInitialize(self, wrappers: list[Any]) -> None:
        if self.base().type() != compat.dialog_type("Standard") or self.base().parameterDefinition().name() != "INPUT":
            return
        self._box.setFocus()
        active = self.base().widgetContext().activeLayer()
        if is_cloud(active):
            self._box.set_entries([active.id()])

    def setDialog(self, _dialog: Any) -> None:
        """The designer calls this once it has listed a step's possible sources, and before it shows the chosen one.

        It lists them by the parameter's type, which leaves point clouds out. It would put another in such a one's
        place.
        """
        row = self._box
        while row is not None and not row.inherits("QgsProcessingModelerParameterWidget"):
            row = row.parentWidget()
        if row is not None:
            sip.cast(row, QgsProcessingModelerParameterWidget).populateSources(MODEL_INPUTS, MODEL_OUTPUTS, [])
            for sources in row.findChildren(QComboBox):
                _remove_repeats(sources)

    def _model_sources(self) -> dict[str, Any]:
        model, step = self.base().widgetContext().model(), self.base().widgetContext().modelChildAlgorithmId()
        if model is None or self.base().type() != compat.dialog_type("Modeler"):
            return {}
        sources = model.availableSourcesForChild(step, MODEL_INPUTS, MODEL_OUTPUTS)
        return {source.friendlyIdentifier(model): source for source in sources}

    def setWidgetValue(self, value: Any, context: Any) -> None:
        value, entries = _plain(value, context), []
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, QgsProcessingModelChildParameterSource) and entry.staticValue():
                entry = entry.staticValue()
            entries.append(entry.id() if isinstance(entry, QgsMapLayer) else entry)
        self._box.set_entries([entry for entry in entries if entry])

    def shown_value(self) -> Any:
        """The batch table takes None for an empty row, and names outputs only after a single text."""
        entries = self._box.entries()
        if all(isinstance(entry, str) for entry in entries):
            return entries if len(entries) > 1 else next(iter(entries), None)
        static = QgsProcessingModelChildParameterSource.fromStaticValue
        return [static(entry) if isinstance(entry, str) else entry for entry in entries]


def _remove_repeats(box: QComboBox) -> None:
    entries = [(box.itemText(row), box.itemData(row)) for row in range(box.count())]
    for row in reversed(range(len(entries))):
        if entries[row] in entries[:row]:
            box.removeItem(row)


class NumberWrapper(_Wrapper):
    """For a number that may be left empty. The box holds -1 for that, and shows a word."""

    def make_box(self) -> QgsDoubleSpinBox:
        self._box = QgsDoubleSpinBox()
        self._box.setDecimals(self.setting("decimals"))
        self._box.setRange(-1, 1e12)
        self._box.setClearValue(-1, self.setting("empty"))
        self._box.setExpressionsEnabled(True)
        self.announce_on(self._box.valueChanged)
        return self._box

    def postInitialize(self, wrappers: list[Any]) -> None:
        """An empty extent beside it reads the same."""
        for wrapper in wrappers:
            if wrapper.parameterDefinition().type() == "extent" and (extent := wrapper.wrappedWidget()):
                line = extent.findChild(QgsFilterLineEdit)
                line.setNullValue(tr("Automatic"))
                line.clearValue()
                line.deselect()

    def setWidgetValue(self, value: Any, context: Any) -> None:
        try:
            self._box.setValue(float(_plain(value, context)))
        except (TypeError, ValueError):
            self._box.setValue(-1)

    def shown_value(self) -> float | None:
        value = self._box.value()
        return None if value == -1 else value if self._box.decimals() else round(value)


class ChoiceWrapper(_Wrapper):
    """For choices that are shown under other words than scripts pass."""

    def make_box(self) -> QComboBox:
        self._box = QComboBox()
        for option in self.base().parameterDefinition().options():
            self._box.addItem(self.setting("captions").get(option, option), option)
        self.announce_on(self._box.currentIndexChanged)
        return self._box

    def setWidgetValue(self, value: Any, context: Any) -> None:
        text = str(_plain(value, context) if value is not None else self.base().parameterDefinition().defaultValue())
        self._box.setCurrentIndex(int(text) if text.isdecimal() else self._box.findData(text.lower()))

    def shown_value(self) -> Any:
        return self._box.currentData()


class ColumnWrapper(_Wrapper):
    """A column of the points: one of a layer's fields, or a name that is typed."""

    def make_box(self) -> QComboBox:
        self._box = QComboBox()
        self._box.setEditable(True)
        self._box.lineEdit().setPlaceholderText(self.setting("empty"))
        self.announce_on(self._box.editTextChanged)
        return self._box

    def postInitialize(self, wrappers: list[Any]) -> None:
        for wrapper in wrappers:
            if wrapper.parameterDefinition().name() in ("INPUT", "LAYER", "REFERENCE_POINTS"):
                wrapper.widgetValueHasChanged.connect(partial(_offer_fields, self._box))

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._box.setEditText(str(_plain(value, context) or ""))

    def shown_value(self) -> str | None:
        return self._box.currentText().strip() or None


def _offer_fields(box: QComboBox, points: Any) -> None:
    if sip.isdeleted(box):
        return
    value, text = points.parameterValue(), box.currentText()
    layer = QgsProject.instance().mapLayer(value) if isinstance(value, str) else None
    box.clear()
    box.addItems(["", *layer.fields().names()] if isinstance(layer, QgsVectorLayer) else [])
    box.setEditText(text)
