"""demsmith:profile"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsLineString, QgsPoint, QgsProcessingContext

from ..engine.jobs.profile import MOST_REPORTED_LINES, POINT_MEASURES, STRETCH_MEASURES, ProfileJob
from ..engine.jobs.vector_files import name_field
from ..engine.runtime.feedback import Feedback, Stage
from .framework import interpolation
from .framework.algorithm import Algorithm
from .framework.display import vector_styles
from .framework.host import compat
from .framework.inputs.vector_input import VectorInput, coordinates_of, reprojected, vector_parameter
from .framework.outputs.vector_output import (
    CHUNK,
    VectorOutputs,
    attribute_values,
    vector_output_parameter,
    with_numbers,
)
from .framework.parameters.form import Form

_WHOLE = ("line", "part", "visible", "target_vis")


class ProfileAlgorithm(Algorithm):
    JOB = ProfileJob
    TITLE = "Profile and line of sight"
    GROUP = "dem"
    TAGS = "dem, profile, section, transect, line of sight, visibility, intervisibility, curvature, refraction"
    HELP = """Reads a DEM along lines, and finds what an observer at the start of each line can see.

    Each point has its distance along the line, its elevation, and whether a target on it is visible. Without a
    step there is a point wherever the line crosses a row, a column or a diagonal of cell centres. Visibility is
    tested at all those crossings even with a step, so a long step misses no ridge.

    <i>Sight lines</i> cuts each line into visible and hidden stretches, and gives the first obstruction between
    the observer and the target at its end. The report plots the sections.

    Distances are in the DEM's map units, or in metres if those are degrees. A bent line is treated as if it
    were pulled straight, and each part of a multi-line has an observer of its own.

    <b>Example:</b> for a radio link between two 20 m masts, set both heights to 20, turn on earth curvature and
    set the refraction to 0.25."""
    STYLES = {"OUTPUT": vector_styles.by_visibility, "SIGHT_LINES": vector_styles.by_visibility}

    def define(self, form: Form) -> None:
        interpolation.dem_parameters(form)
        vector_parameter(form, "LINES", "Lines", "In any CRS. The observer stands on the first vertex.", "lines")
        interpolation.method_parameter(form)
        form.number(
            "STEP",
            "Distance between points (map units)",
            "In the DEM's map units, or metres if those are degrees. If not set, at every grid line and diagonal.",
        )
        form.number(
            "OBSERVER_HEIGHT",
            "Observer height (units of height)",
            "Above the ground, in the unit of the DEM's heights.",
        )
        form.number(
            "TARGET_HEIGHT", "Target height (units of height)", "Above the ground, in the unit of the DEM's heights."
        )
        form.switch("CURVATURE", "Allow for earth curvature", "The ground falls 7 cm in 1 km, and 7 m in 10 km.")
        form.number(
            "REFRACTION",
            "Refraction coefficient",
            "Used with earth curvature: 0.13 for light, 0.25 for radio, 0 for none.",
            advanced=True,
        )
        vector_output_parameter(form, "OUTPUT", "Profile points", "In the CRS of the lines.", compat.POINT_LAYERS)
        vector_output_parameter(
            form, "SIGHT_LINES", "Sight lines", "The visible and hidden stretches of each line.", compat.LINE_LAYERS
        )
        form.report("The verdict on each line, and its plotted section.")
        form.number_result("VISIBLE_COUNT", "Lines whose target is visible")
        form.number_result("HIDDEN_COUNT", "Lines whose target is hidden")

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        fields, dem_crs = interpolation.fields_and_crs(self, parameters, context, feedback)
        lines, stage = VectorInput(self, parameters, "LINES", context, "lines"), Stage(feedback)
        report = fields.pop("report", None)

        def in_lines_crs(table: np.ndarray, x: str = "x", y: str = "y") -> None:
            table[x], table[y] = reprojected(np.column_stack([table[x], table[y]]), dem_crs, lines.crs, context).T

        def opened(name: str, measures: tuple[str, ...], kind: Any) -> Any:
            added = with_numbers(lines.source.fields(), {one: one in _WHOLE for one in measures}, feedback)
            return outputs.open(name, added, kind, lines.crs, renumber=True)

        outputs = VectorOutputs(self, parameters, context, feedback, lines.layer, [fields["dem"]])
        with interpolation.exchange_folder() as folder, outputs:
            job = ProfileJob(
                **fields,
                lines=str(folder / "lines.npy"),
                output=str(folder / "points.npy"),
                sight_lines=str(folder / "stretches.npy") if outputs.destination("SIGHT_LINES") else None,
                report=report and outputs.staging.path_for(report, "REPORT"),
            )
            points = opened("OUTPUT", POINT_MEASURES, compat.POINT)
            stretches = job.sight_lines and opened("SIGHT_LINES", STRETCH_MEASURES, compat.LINE_STRING)
            vertices, attributes = _read(lines, stage.part(0, 0.1))
            job = replace(
                job, line_names=_names(lines, attributes), stand_ins=(*job.stand_ins, (job.lines, lines.name))
            )
            vertices[:, :2] = reprojected(vertices[:, :2], lines.crs, dem_crs, context)
            np.save(job.lines, vertices)
            results = self.launch(job, interpolation.Within(stage.part(0.1, 0.4)))

            table = np.load(job.output)
            in_lines_crs(table)
            shapes = map(QgsPoint, map(float, table["x"]), map(float, table["y"]))
            points.write(_features(table, POINT_MEASURES, shapes, attributes), len(table), stage.part(0.4, 0.9))
            if job.sight_lines and stretches:
                table = np.load(job.sight_lines)
                in_lines_crs(table)
                in_lines_crs(table, "obstr_x", "obstr_y")
                starts = np.flatnonzero(np.diff(table["stretch"], prepend=-1))
                paths = (QgsLineString(one["x"].tolist(), one["y"].tolist()) for one in np.split(table, starts[1:]))
                features = _features(table[starts], STRETCH_MEASURES, paths, attributes)
                stretches.write(features, len(starts), stage.part(0.9, 1))
        return {**results, "OUTPUT": points.result, "SIGHT_LINES": stretches and stretches.result, "REPORT": report}


def _read(lines: VectorInput, stage: Stage) -> tuple[np.ndarray, dict[int, list[Any]]]:
    """Rows of x, y, line and part, and the attributes of each line. A line's number is its feature's id."""
    pieces, attributes = [np.empty((0, 4))], {}
    for done, feature in enumerate(lines.features()):
        stage.reach(done / lines.count)
        attributes[feature.id()] = feature.attributes()
        geometry = feature.geometry()
        if geometry.isEmpty():
            # One vertex without a place, so that the job counts it among the lines that it leaves out.
            pieces.append(np.array([[np.nan, np.nan, feature.id(), 1]]))
            continue
        for number, part in enumerate(geometry.constParts(), 1):
            places = coordinates_of(part.curveToLine())
            pieces.append(np.column_stack([places, np.tile([feature.id(), number], (len(places), 1))]))
    return np.concatenate(pieces), attributes


def _names(lines: VectorInput, attributes: dict[int, list[Any]]) -> tuple[tuple[int, str], ...]:
    """Of the first lines, which the report lists."""
    fields = lines.source.fields().names()
    field = name_field(fields)
    if field is None:
        return ()
    values = ((line, own[fields.index(field)]) for line, own in islice(attributes.items(), MOST_REPORTED_LINES))
    return tuple(
        (line, value if isinstance(value, str) else f"Line {value:.15g}")
        for line, value in values
        if isinstance(value, (str, int, float)) and str(value).strip()
    )


def _features(
    table: np.ndarray, measures: tuple[str, ...], shapes: Iterable[Any], attributes: dict[int, list[Any]]
) -> Iterator[QgsFeature]:
    """One for each row and shape, with the attributes of its line first."""
    shapes = iter(shapes)
    for start in range(0, len(table), CHUNK):
        columns = [attribute_values(table[name][start : start + CHUNK], name in _WHOLE) for name in measures]
        for values, shape in zip(zip(*columns), shapes):
            feature = QgsFeature()
            feature.setGeometry(QgsGeometry(shape))
            feature.setAttributes([*attributes[values[0]], *values])
            yield feature
