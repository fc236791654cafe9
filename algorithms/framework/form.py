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
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
)
from qgis.PyQt.QtCore import QCoreApplication

from ...engine.jobs.base import Job
from . import compat

POINT_FILES = "LAZ files (*.laz);;LAS files (*.las)"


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

    def number(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self._number(name, label, hint, compat.DOUBLE, advanced)

    def whole(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self._number(name, label, hint, compat.INTEGER, advanced)

    def _number(self, name: str, label: str, hint: str, kind: Any, advanced: bool) -> None:
        default = self.default(name)
        parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None)
        parameter.setMetadata({"widget_wrapper": {"decimals": 4}} if kind == compat.DOUBLE else {})
        if default is None:  # or the first step up from "Not set" would be a billion below zero
            parameter.setMinimum(0)
        self.add(parameter, hint, advanced)

    def choice(self, name: str, label: str, hint: str, options: Sequence[str], *, advanced: bool = False) -> None:
        default = self.default(name)
        several = isinstance(default, tuple)
        parameter = QgsProcessingParameterEnum(
            name, label, list(options), several, None if several else default, several, usesStaticStrings=True
        )
        self.add(parameter, hint, advanced)

    def switch(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterBoolean(name, label, self.default(name)), hint, advanced)

    def text(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(
            QgsProcessingParameterString(name, label, str(self.default(name) or "") or None, optional=True),
            hint,
            advanced,
        )

    def files(self, name: str, label: str, hint: str) -> None:
        self.add(QgsProcessingParameterMultipleLayers(name, label, compat.FILES, optional=True), hint)

    def raster(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(
            QgsProcessingParameterRasterLayer(name, label, optional=self.default(name) is None),
            hint,
            advanced,
        )

    def point_layer(self, name: str, label: str, hint: str) -> None:
        self.add(
            QgsProcessingParameterMapLayer(
                name, label, optional=True, types=[compat.POINT_LAYERS, compat.POINT_CLOUDS, compat.RASTERS]
            ),
            hint,
        )

    def field(self, name: str, label: str, hint: str, layer: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterField(name, label, None, layer, optional=True), hint, advanced)

    def crs(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterCrs(name, label, optional=True), hint, advanced)

    def extent(self, name: str, label: str, hint: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterExtent(name, label, optional=True), hint, advanced)

    def raster_output(self, name: str, label: str, hint: str) -> None:
        extra = self.default(name) is None
        self.add(QgsProcessingParameterRasterDestination(name, label, None, extra, not extra), hint)

    def polygon_output(self, name: str, label: str, hint: str) -> None:
        self.add(QgsProcessingParameterVectorDestination(name, label, compat.POLYGON_LAYERS, None, True, False), hint)

    def file_output(self, name: str, label: str, hint: str, file_filter: str) -> None:
        extra = self.default(name) is None
        self.add(QgsProcessingParameterFileDestination(name, label, file_filter, None, extra, not extra), hint)

    def raster_result(self, name: str, label: str) -> None:
        """A raster whose path the algorithm chooses."""
        self._algorithm.addOutput(QgsProcessingOutputRasterLayer(name, tr(label)))

    def number_result(self, name: str, label: str) -> None:
        self._algorithm.addOutput(QgsProcessingOutputNumber(name, tr(label)))

    def truth_result(self, name: str, label: str) -> None:
        self._algorithm.addOutput(QgsProcessingOutputBoolean(name, tr(label)))

    def text_result(self, name: str, label: str) -> None:
        self._algorithm.addOutput(QgsProcessingOutputString(name, tr(label)))

    def report(self, hint: str) -> None:
        self.file_output("REPORT", "Report", hint, "HTML files (*.html)")
