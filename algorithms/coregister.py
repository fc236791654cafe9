"""demsmith:coregister"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterBoolean, QgsProcessingUtils

from ..engine.jobs.coregister import MODELS, CoregisterJob
from ..engine.jobs.input_files import LAS_ENDINGS
from ..engine.runtime.errors import DemsmithError
from ..engine.runtime.feedback import Feedback
from ..engine.runtime.parameter_names import Renaming
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.display.styles import Style
from .framework.inputs.point_layers import with_layer_points, with_layers_sorted
from .framework.inputs.vector_files import shapes_parameter
from .framework.parameters.form import Form

_FORMATS = "GeoTIFF, for a DEM (*.tif);;LAZ, for points (*.laz);;LAS, for points (*.las);;All files (*)"


class CoregisterAlgorithm(Algorithm):
    JOB = CoregisterJob
    TITLE = "Line up two surveys (co-registration)"
    GROUP = "dem"
    TAGS = "coregister, align, register, shift, offset, control points, gcp, epoch, change, drone, nuth, icp"
    HELP = """Moves a DEM or a point cloud onto a reference, so that what is left between them is real change.

    The reference is a DEM, a cloud or control points. You need not mask anything: ground that has changed, plants and
    buildings have no say. By default it takes the simplest move that withheld ground supports: in height, by a shift,
    or with a tilt and a turn too.

    Flat or evenly sloping ground cannot show a shift on the map. Then none is made, and you are told.

    <b>Example:</b> choose this year's DEM and last year's as the reference, and ask for the report. Then compare the
    result with last year's in <i>Validate a DEM</i>."""

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM to move", "Or give points below.")
        parameter_groups.point_input(form, parameter_groups.BARE_EARTH)
        parameter_groups.reference(form, "Reference DEM", "What to move onto. It may be on any grid, and in any CRS.")
        form.points(
            "REFERENCE_POINTS", "Reference points (in place of that)", "A cloud, or a table or layer of control points."
        )
        form.crs("REFERENCE_CRS", "CRS of the reference points", "If they have none, or a wrong one.", advanced=True)
        form.text(
            "REFERENCE_FILTER", "Filter of the reference points", "A condition, as for the points above.", advanced=True
        )
        shapes_parameter(
            form, "STABLE", "Stable ground", "Polygons on ground that has not changed. If not set, it is found."
        )
        form.choice(
            "MODEL",
            "Move",
            "height moves in z only, and shift in x, y and z. rigid may also tilt and turn. auto takes the simplest "
            "that withheld ground supports.",
            MODELS,
        )
        form.file_output("OUTPUT", "Moved survey", "A raster for a DEM, or a LAS or LAZ file for points.", _FORMATS)
        opening = QgsProcessingParameterBoolean("OPEN_POINTS", "Open the result after running", False, optional=True)
        opening.setGuiDefaultValueOverride(True)
        form.add(opening, "QGIS shows LAS and LAZ files only if it has PDAL. It is on in dialogs.")
        form.report("The move with its uncertainty, and maps of the differences before and after.")
        for axis in "XYZ":
            form.number_result(f"D{axis}", f"Added to {axis.lower()}")
        form.text_result("MODEL_USED", "Move that was made")
        form.number_result("MISFIT_BEFORE", "Misfit before")
        form.number_result("MISFIT_AFTER", "Misfit after")

    def styles_of(self, results: dict[str, Any]) -> Mapping[str, Style]:
        return {} if results["OUTPUT"].lower().endswith(LAS_ENDINGS) else {"OUTPUT": styles.elevation}

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        with (
            self.fields_of({**parameters, "REFERENCE_POINTS": None}, context, feedback) as fields,
            self._with_reference_points(parameters, context, fields, feedback) as fields,
        ):
            results = self.launch(_job_of(fields), feedback)
        path = results["OUTPUT"]
        if (
            self.styles_of(results)
            and self.parameterAsBoolean(parameters, "OPEN_POINTS", context)
            and context.project()
        ):
            label = self.outputDefinition("OUTPUT").description()
            is_temporary = path.startswith(QgsProcessingUtils.tempFolder())
            details = QgsProcessingContext.LayerDetails(
                label if is_temporary else Path(path).stem, context.project(), "OUTPUT"
            )
            context.addLayerToLoadOnCompletion(path, details)
        return results

    @contextlib.contextmanager
    def _with_reference_points(
        self, parameters: dict[str, Any], context: QgsProcessingContext, fields: dict[str, Any], feedback: Feedback
    ) -> Iterator[dict[str, Any]]:
        """They are read as INPUT would be, so they too may be a layer."""
        own = {
            "INPUT": parameters.get("REFERENCE_POINTS"),
            "Z_FIELD": parameters.get("Z_FIELD"),
            "FILTER": fields.get("reference_filter"),
        }
        with contextlib.ExitStack() as copies:
            try:
                own = with_layers_sorted(self, own, context, feedback)
                files = [path for path in self.parameterAsFileList(own, "INPUT", context) if path]
                given = {**fields, "input": files, "crs": fields.get("reference_crs"), "filter": own.get("FILTER")}
                found = copies.enter_context(with_layer_points(self, own, context, given, feedback))
            except DemsmithError as error:
                renaming = Renaming(dict.fromkeys(("INPUT", "LAYER"), "REFERENCE_POINTS"), "=")
                raise DemsmithError(renaming(str(error))) from error
            kept: dict[str, Any] = {name: found[name] for name in ("stand_ins", "layer_parameters") if name in found}
            yield {
                **fields,
                **kept,
                **{f"reference_{name}": found[name] for name in ("crs", "filter")},
                "reference_points": found["input"],
            }


def _job_of(fields: dict[str, Any]) -> CoregisterJob:
    """QGIS names every temporary output as a GeoTIFF."""
    output = fields["output"]
    if fields.get("input") and output.startswith(QgsProcessingUtils.tempFolder()) and output.endswith(".tif"):
        with contextlib.suppress(DemsmithError):  # as it is if the one input is a raster
            return CoregisterJob(**{**fields, "output": str(Path(output).with_suffix(".laz"))})
    return CoregisterJob(**fields)
