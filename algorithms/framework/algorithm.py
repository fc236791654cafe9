"""The life cycle of every algorithm: read the parameters into a job, launch it, style what it made."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from ...engine.jobs.base import Job
from ...engine.jobs.resources import Resources
from ...engine.runtime.errors import Cancelled, DemsmithError, cancelled_in_words
from ...engine.runtime.feedback import Feedback
from ...engine.runtime.parameter_names import Renamed
from . import parameter_groups
from .display.loading import keep_loading
from .display.styles import Style
from .host.desktop import message_names
from .inputs.demz_copies import stand_ins_of
from .inputs.point_layers import with_layer_points, with_layers_sorted
from .inputs.vector_files import with_vector_files
from .manual import help_url
from .outputs.loaded_outputs import Released
from .outputs.results import input_name, open_points, prepare_results
from .outputs.tile_indexes import with_index_names
from .parameters.form import Form, tr
from .parameters.values import job_fields, objection, unknown_parameters

RESOURCES = Path(__file__).resolve().parents[2] / "resources"
GROUPS = {
    "": "",
    "gridding": "Points to DEM",
    "points": "Point tools",
    "dem": "DEM tools",
    "handover": "Hand-over",
    "storage": "Compression",
    "setup": "Set-up",
}

# By the algorithm's name, since a dialog runs a copy of its own algorithm.
_MADE_REPORT: dict[str, bool] = {}

Launch = Callable[[Job, Feedback], dict[str, Any]]


class QgisFeedback(Feedback):
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback

    def info(self, text: str) -> None:
        self._feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        self._feedback.pushWarning(text)

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(100 * fraction)

    def is_cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())


class Algorithm(QgsProcessingAlgorithm):
    """A subclass declares the class attributes and `define`. Parameter `CELL_SIZE` fills the job's `cell_size`."""

    JOB: ClassVar[type[Job]]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]
    TAGS: ClassVar[str]
    # Paragraphs of HTML between blank lines. The first is the summary.
    HELP: ClassVar[str]
    # The layers lie in this order, from the top.
    STYLES: ClassVar[Mapping[str, Style]] = {}
    # Parameters that come with a shared section, and that this tool has no use for.
    IGNORED: ClassVar[tuple[str, ...]] = ()

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.launch = launch

    def define(self, form: Form) -> None:
        """Add the parameters and outputs, in the order of the dialog."""
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)(self.launch)

    def name(self) -> str:
        return self.JOB.NAME

    def displayName(self) -> str:
        return tr(self.TITLE)

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def tags(self) -> list[str]:
        return tr(self.TAGS).split(", ")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icons" / f"{self.GROUP or 'gridding'}.svg")

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of every line.
        return "\n".join(" ".join(paragraph.split()) for paragraph in tr(self.HELP).split("\n\n"))

    def shortDescription(self) -> str:
        return self.shortHelpString().split("\n")[0]

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        form = Form(self, self.JOB)
        self.define(form)
        if issubclass(self.JOB, Resources):
            parameter_groups.resources(form)
            if not self.JOB.USES_CLUSTER:
                form.hide("SCHEDULER")
        for name in self.IGNORED:
            form.hide(name)
        form.whole("THREADS", "Threads (0 for all cores)", "The result is the same for any number.", advanced=True)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        # QGIS's own check would refuse choices joined by commas, and says less about the rest.
        problem = objection(self, parameters, context)
        return not problem, message_names(self, parameters)(problem)

    def validateInputCrs(self, parameters: dict[str, Any], context: QgsProcessingContext) -> bool:
        """The job sees to that. QGIS would open every file as a layer, and then ask about systems that may differ."""
        return True

    def helpUrl(self) -> str:
        return help_url(self.name())

    def hasHtmlOutputs(self) -> bool:
        """The dialog asks after a run, in order to say that a report was made."""
        return _MADE_REPORT.get(self.name(), bool(super().hasHtmlOutputs()))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        renaming, earlier = message_names(self, parameters), set(context.layersToLoadOnCompletion())
        told = QgisFeedback(feedback or QgsProcessingFeedback())
        _MADE_REPORT[self.name()] = False
        try:
            for warning in unknown_parameters(self, parameters):
                told.warn(warning)
            results = self._run(parameters, context, Renamed(told, renaming))
        except (DemsmithError, Cancelled) as error:
            keep_loading(context, earlier)
            stopped = cancelled_in_words(bool(parameters.get("TILE_FOLDER")))
            text = tr(stopped) if isinstance(error, Cancelled) else renaming(str(error))
            raise QgsProcessingException(text) from None
        _MADE_REPORT[self.name()] = bool(results.get("REPORT"))
        return {name: value for name, value in results.items() if value is not None}

    def _run(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        # Models and some versions of qgis_process skip the check that dialogs make.
        if problem := objection(self, parameters, context):
            raise DemsmithError(problem)
        name, parameters = input_name(parameters, context), with_layers_sorted(self, parameters, context, feedback)
        parameters = with_index_names(self, parameters, context)
        with Released(self._destinations(parameters, context)) as released:
            results = self.execute(parameters, context, feedback)
            stack = prepare_results(self, self.styles_of(results), results, name, released, context, feedback)
            points = results.get("OUTPUT_POINTS", results.get("OUTPUT"))
            if points and self.parameterDefinition("OPEN_POINTS"):
                open_points(
                    points,
                    self.parameterAsBoolean(parameters, "OPEN_POINTS", context),
                    released,
                    stack,
                    context,
                    feedback,
                )
        return results

    def styles_of(self, results: dict[str, Any]) -> Mapping[str, Style]:
        return self.STYLES

    def _destinations(self, parameters: dict[str, Any], context: QgsProcessingContext) -> list[str]:
        """As they were given. Asking QGIS for a temporary one would make up another name each time."""
        values = (parameters.get(definition.name()) for definition in self.destinationParameterDefinitions())
        sinks = (getattr(value, "sink", value) for value in values)
        return [
            sink.valueAsString(context.expressionContext())[0] if isinstance(sink, QgsProperty) else str(sink)
            for sink in sinks
            if sink
        ]

    @contextlib.contextmanager
    def fields_of(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback
    ) -> Iterator[dict[str, Any]]:
        """The job's, for as long as the copies of its layers last."""
        plain = job_fields(self, parameters, context)
        plain["stand_ins"] = stand_ins_of(plain)
        with (
            with_vector_files(self, parameters, context, plain, feedback) as given,
            with_layer_points(self, parameters, context, given, feedback) as fields,
        ):
            yield fields

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        with self.fields_of(parameters, context, feedback) as fields:
            return self.launch(self.JOB(**fields), feedback)
