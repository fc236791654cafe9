"""The life cycle of every algorithm: read the parameters into a job, launch it, style what it made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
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
from ...engine.runtime.errors import Cancelled, DemsmithError
from ...engine.runtime.feedback import Feedback
from . import sections
from .form import Form, tr
from .loaded_outputs import released
from .point_layers import with_layer_points
from .styles import Style, style_when_loaded
from .values import job_fields, objection, unknown_parameters
from .vector_files import with_vector_files

RESOURCES = Path(__file__).resolve().parents[2] / "resources"
GROUPS = {
    "gridding": "Points to DEM",
    "points": "Point tools",
    "dem": "DEM tools",
    "storage": "Compression",
    "setup": "Set-up",
}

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
    STYLES: ClassVar[Mapping[str, Style]] = {}
    # Parameters that come with a shared section, and that this tool has no use for.
    IGNORED: ClassVar[tuple[str, ...]] = ()

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self._launch = launch

    def define(self, form: Form) -> None:
        """Add the parameters and outputs, in the order of the dialog."""
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)(self._launch)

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
        return str(RESOURCES / "icons" / f"{self.GROUP}.svg")

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of every line.
        return "\n".join(" ".join(paragraph.split()) for paragraph in tr(self.HELP).split("\n\n"))

    def shortDescription(self) -> str:
        return self.shortHelpString().split("\n")[0]

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        form = Form(self, self.JOB)
        self.define(form)
        if issubclass(self.JOB, Resources):
            sections.resources(form)
            if not self.JOB.USES_CLUSTER:
                form.hide("SCHEDULER")
        for name in self.IGNORED:
            form.hide(name)
        form.whole("THREADS", "Threads (0 for all cores)", "The result is the same for any number.", advanced=True)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        # QGIS's own check would refuse choices joined by commas, and says less about the rest.
        problem = objection(self, parameters, context)
        return not problem, problem

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        try:
            # Models and some versions of qgis_process skip the check that dialogs make.
            if problem := objection(self, parameters, context):
                raise DemsmithError(problem)
            told = QgisFeedback(feedback or QgsProcessingFeedback())
            for warning in unknown_parameters(self, parameters):
                told.warn(warning)
            with released(self._destinations(parameters, context)):
                results = self.execute(parameters, context, told)
        except DemsmithError as error:
            raise QgsProcessingException(str(error)) from None
        except Cancelled:
            raise QgsProcessingException(tr("Cancelled. No output was written.")) from None
        for name, style in self.STYLES.items():
            style_when_loaded(context, results.get(name), style)
        return {name: value for name, value in results.items() if value is not None}

    def _destinations(self, parameters: dict[str, Any], context: QgsProcessingContext) -> list[str]:
        """As they were given. Asking QGIS for a temporary one would make up another name each time."""
        values = (parameters.get(definition.name()) for definition in self.destinationParameterDefinitions())
        sinks = (getattr(value, "sink", value) for value in values)
        return [
            sink.valueAsString(context.expressionContext())[0] if isinstance(sink, QgsProperty) else str(sink)
            for sink in sinks
            if sink
        ]

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        plain = job_fields(self, parameters, context)
        with (
            with_vector_files(self, parameters, context, plain, feedback) as given,
            with_layer_points(self, parameters, context, given, feedback) as fields,
        ):
            return self._launch(self.JOB(**fields), feedback)
