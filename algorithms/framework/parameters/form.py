"""Declaring parameters in a line each. Defaults come from the job, and so do the checks on their values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)
from qgis.PyQt.QtCore import QCoreApplication

from ....engine.jobs.base import Job
from ..host import compat
from ..host.desktop import use_widget
from .parameter_types import DemParameter, PointsParameter

_CAPTIONS = {"delaunay": "TIN (delaunay)"}


def tr(text: str) -> str:
    return str(QCoreApplication.translate("DEMsmith", text))


class Form:
    """Each method takes a parameter's name, its label and its help. One whose default is None is optional."""

    def __init__(self, algorithm: QgsProcessingAlgorithm, job: type[Job]) -> None:
        self._algorithm, self._job = algorithm, job

    def default(self, name: str) -> Any:
        return getattr(self._job, name.lower())

    def add(self, parameter: Any, hint: str, advanced: bool = False) -> None:
        parameter.setDescription(tr(parameter.description()))
        parameter.setHelp(tr(hint))
        if advanced:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self._algorithm.addParameter(parameter)

    def hide(self, name: str) -> None:
        """Scripts and models may still pass it."""
        parameter = self._algorithm.parameterDefinition(name)
        parameter.setFlags(parameter.flags() | compat.HIDDEN)

    def added_later(self, *names: str) -> None:
        """The designer finds fault with a saved model that lacks a parameter, unless that is optional."""
        for parameter in map(self._algorithm.parameterDefinition, names):
            parameter.setFlags(parameter.flags() | compat.OPTIONAL)

    def number(
        self,
        name: str,
        label: str,
        hint: str,
        *,
        advanced: bool = False,
        empty: str = "Automatic",
        signed: bool = False,
    ) -> None:
        """`empty` is what an optional one reads while it has no value. It may be negative only if it is `signed`."""
        self.add(self._number(name, label, compat.DOUBLE, empty, signed), hint, advanced)

    def whole(self, name: str, label: str, hint: str, *, advanced: bool = False, empty: str = "Automatic") -> None:
        self.add(self._number(name, label, compat.INTEGER, empty, False), hint, advanced)

    def _number(self, name: str, label: str, kind: Any, empty: str, signed: bool) -> Any:
        default = self.default(name)
        parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None)
        parameter.setMetadata({"widget_wrapper": {"decimals": 4}} if kind == compat.DOUBLE else {})
        if default is None and not signed:
            parameter.setMinimum(0)
            use_widget(parameter, "number", empty=tr(empty), decimals=4 if kind == compat.DOUBLE else 0)
        return parameter

    def choice(self, name: str, label: str, hint: str, options: Sequence[str], *, advanced: bool = False) -> None:
        default = self.default(name)
        several = isinstance(default, tuple)
        parameter = QgsProcessingParameterEnum(
            name, label, list(options), several, None if several else default, several, usesStaticStrings=True
        )
        if captions := {option: tr(_CAPTIONS[option]) for option in options if option in _CAPTIONS}:
            use_widget(parameter, "choice", captions=captions)
        self.add(parameter, hint, advanced)

    def switch(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterBoolean(name, label, self.default(name)), hint, advanced)

    def text(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(
            QgsProcessingParameterString(name, label, str(self.default(name) or "") or None, optional=True),
            hint,
            advanced,
        )

    def points(self, name: str, label: str, hint: str) -> None:
        self.add(PointsParameter(name, label, optional=True), hint)

    def column(self, name: str, label: str, hint: str, *, advanced: bool = False, empty: str = "Automatic") -> None:
        """Of the points, whether they are a layer or a file."""
        parameter = QgsProcessingParameterString(name, label, optional=True)
        use_widget(parameter, "column", empty=tr(empty))
        self.add(parameter, hint, advanced)

    def raster(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(
            DemParameter(name, label, optional=self.default(name) is None),
            hint,
            advanced,
        )

    def point_layer(self, name: str, label: str, hint: str) -> None:
        self.add(
            QgsProcessingParameterMapLayer(
                name, label, optional=True, types=[compat.POINT_LAYERS, compat.POINT_CLOUDS, compat.RASTERS]
            ),
            hint,
            advanced=True,
        )

    def field(self, name: str, label: str, hint: str, layer: str, *, advanced: bool = False) -> None:
        parameter = QgsProcessingParameterField(name, label, None, layer, optional=True)
        use_widget(parameter, "column", empty=tr("Automatic"))
        self.add(parameter, hint, advanced)

    def crs(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterCrs(name, label, optional=True), hint, advanced)

    def extent(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterExtent(name, label, optional=True), hint, advanced)

    def raster_output(self, name: str, label: str, hint: str) -> None:
        extra = self.default(name) is None
        self.add(QgsProcessingParameterRasterDestination(name, label, None, extra, not extra), hint)

    def vector_output(self, name: str, label: str, hint: str, layers: Any, *, usual: bool = False) -> None:
        """A dialog makes a `usual` one unless it is told not to."""
        is_optional = name != "OUTPUT" or not self._job.NEEDS_OUTPUT
        self.add(QgsProcessingParameterVectorDestination(name, label, layers, None, is_optional, usual), hint)

    def point_output(self, name: str, label: str, hint: str, more_formats: str = "") -> None:
        """QGIS offers to open layers only, and a LAS file is none where it lacks PDAL."""
        self.file_output(name, label, hint, f"LAZ files (*.laz);;LAS files (*.las){more_formats}")
        opening = QgsProcessingParameterBoolean("OPEN_POINTS", "Open the points after running", False, optional=True)
        opening.setGuiDefaultValueOverride(True)
        self.add(opening, "QGIS shows LAS and LAZ files only if it has PDAL. It is on in dialogs.")

    def file_output(self, name: str, label: str, hint: str, file_filter: str, *, usual: bool = False) -> None:
        extra = self.default(name) is None
        self.add(QgsProcessingParameterFileDestination(name, label, file_filter, None, extra, usual or not extra), hint)

    def folder_output(self, name: str, label: str, hint: str) -> None:
        self.add(QgsProcessingParameterFolderDestination(name, label, None, True, False), hint)

    def raster_result(self, name: str, label: str) -> None:
        """A raster whose path the algorithm chooses."""
        self._algorithm.addOutput(QgsProcessingOutputRasterLayer(name, tr(label)))

    def number_result(self, name: str, label: str) -> None:
        self._algorithm.addOutput(QgsProcessingOutputNumber(name, tr(label)))

    def truth_result(self, name: str, label: str) -> None:
        self._algorithm.addOutput(QgsProcessingOutputBoolean(name, tr(label)))

    def text_result(self, name: str, label: str) -> None:
        self._algorithm.addOutput(QgsProcessingOutputString(name, tr(label)))

    def report(self, hint: str, *, usual: bool = False) -> None:
        self.file_output("REPORT", "Report", hint, "HTML files (*.html)", usual=usual)
