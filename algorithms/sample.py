"""demsmith:sample"""

from __future__ import annotations

import contextlib
import gc
import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterString,
    QgsWkbTypes,
)

from ..engine.jobs.sample import SampleJob
from ..engine.runtime.feedback import Feedback, Stage
from .framework import interpolation
from .framework.algorithm import Algorithm
from .framework.background import Background
from .framework.display import vector_styles
from .framework.display.loading import style_when_loaded
from .framework.host import compat
from .framework.inputs.packaged_points import PackagedPoints
from .framework.inputs.vector_input import VectorInput, coordinates_of_points, reprojected, vector_parameter
from .framework.outputs.vector_output import (
    CHUNK,
    VectorOutput,
    VectorOutputs,
    attribute_values,
    vector_output_parameter,
    with_numbers,
)
from .framework.parameters.form import Form

# Features are held in memory while the worker samples them, so that the layer is read only once. A larger
# batch starts fewer workers and takes more memory.
BATCH = 250_000
_FIELD = "elevation"


class SampleAlgorithm(Algorithm):
    JOB = SampleJob
    TITLE = "Sample DEM at points"
    GROUP = "dem"
    TAGS = "dem, sample, elevation, height, points, drape, interpolate, bicubic, biquintic, slope, aspect, z"
    HELP = """Adds the interpolated height of a DEM to each point of a layer, and on request the slope and aspect.

    Every feature and field is kept, and the layer may be in another CRS than the DEM. A point outside the DEM
    or in a void cell gets NULL. Beside voids and at the border, the method steps down to the highest order that
    the valid cells allow.

    Slope and aspect are those of the interpolated surface at the point itself, in degrees. Aspect is the
    downhill direction, clockwise from the DEM's north, and NULL on level ground.

    The fields of a multipoint describe its first point, unless you split it. <i>Set Z</i> gives every point
    its own height.

    <b>Example:</b> to check a DEM against surveyed points, sample it and subtract <i>elevation</i> from the
    surveyed height."""

    def define(self, form: Form) -> None:
        interpolation.dem_parameters(form)
        vector_parameter(form, "LOCATIONS", "Points", "Points or multipoints, in any CRS.", "points")
        interpolation.method_parameter(form)
        form.switch("SLOPE", "Add the slope", "In degrees.")
        form.switch("ASPECT", "Add the aspect", "The downhill direction, in degrees clockwise from north.")
        form.add(
            QgsProcessingParameterBoolean("SET_Z", "Set Z to the height", False),
            "A point without a height keeps the Z that it has.",
        )
        form.add(
            QgsProcessingParameterBoolean("SPLIT", "Split multipoints", False),
            "Makes a feature of each point, with its own values.",
            advanced=True,
        )
        form.add(
            QgsProcessingParameterString("FIELD", "Name of the height field", _FIELD, optional=True),
            "If the name is taken, a number is added to it.",
            advanced=True,
        )
        vector_output_parameter(form, "OUTPUT", "Sampled points", "The points with their heights.", compat.POINT_LAYERS)

    def execute(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Feedback) -> dict[str, Any]:
        fields, dem_crs = interpolation.fields_and_crs(self, parameters, context, feedback)
        set_z, split, name = fields.pop("set_z", False), fields.pop("split", False), fields.pop("field", "").strip()
        points = VectorInput(self, parameters, "LOCATIONS", context, "points")
        kind, kept = points.source.wkbType(), points.source.fields()
        kind = QgsWkbTypes.singleType(kind) if split else kind
        kind = QgsWkbTypes.addZ(kind) if set_z else kind

        job = SampleJob(**fields, locations="locations.npy", output="heights.npy")
        extras = [extra for extra in ("slope", "aspect") if getattr(job, extra)]
        added = with_numbers(kept, {name or _FIELD: False}, feedback)
        added = with_numbers(added, dict.fromkeys(extras, False), feedback)

        with (
            interpolation.exchange_folder() as folder,
            Background(self.launch, feedback) as background,
            VectorOutputs(self, parameters, context, feedback, points.layer, [job.dem]) as outputs,
        ):
            output, stage = outputs.open("OUTPUT", added, kind, points.crs, renumber=split), Stage(feedback)
            to_dem_crs = partial(reprojected, source=points.crs, target=dem_crs, context=context)
            sampler = _Sampler(job, ["elevation", *extras], to_dem_crs, background, folder)
            can_copy = output.is_new_package and not (set_z or split)
            packaged = PackagedPoints.of(points, stage.part(0, 0.05)) if can_copy else None
            if packaged:
                columns, failure = (
                    sampler.finish(sampler.start(packaged.places)),
                    f"OUTPUT cannot be written to {output.result}",
                )
                packaged.copy_to(output.handed_over(), columns, folder, failure, stage.part(0.15, 1))
                several = 0
            else:
                features = _single_points(points.features()) if split else points.features()
                bar = _Bar(stage.part(0.05, 1), 2 * points.count)
                several = _sample_features(features, kept.count(), set_z, sampler, output, bar)
        count, missing = sampler.count, sampler.missing
        if several:
            feedback.info("The fields of a multipoint describe its first point. SPLIT samples them all.")
        if count and missing == count:
            feedback.warn(f"None of {count:,} locations lies on a valid cell of the DEM. Check the CRS of both.")
        elif missing:
            feedback.info(f"{missing:,} of {count:,} locations are not on a valid cell of the DEM, and have no height.")
        style_when_loaded(context, output.result, vector_styles.by_elevation(1 + len(extras)))
        return {"OUTPUT": output.result}


@dataclass
class _Sampler:
    """Has a worker read the DEM at places, and counts them and those of them that are `missing` a height."""

    job: SampleJob
    columns: list[str]
    to_dem_crs: Callable[[np.ndarray], np.ndarray]
    background: Background
    folder: Path
    count: int = 0
    missing: int = 0
    started: int = 0

    def start(self, places: np.ndarray) -> Future[dict[str, Any]]:
        """At most two may be unfinished."""
        path, self.started = self.folder / f"{self.started % 2}.npy", self.started + 1
        np.save(path, self.to_dem_crs(places))
        return self.background.start(replace(self.job, locations=str(path), output=f"{path}.npy"))

    def finish(self, running: Future[dict[str, Any]]) -> list[np.ndarray]:
        results = self.background.finish(running)
        table = np.load(results["OUTPUT"])
        self.count, self.missing = self.count + len(table), self.missing + results["MISSING"]
        return [table[column] for column in self.columns]


def _sample_features(
    features: Iterator[QgsFeature], first_field: int, set_z: bool, sampler: _Sampler, output: VectorOutput, bar: _Bar
) -> int:
    """Returns how many points of multipoints were not the first."""

    def begin() -> _Batch:
        batch = _Batch(features, bar)
        if batch.features or not sampler.started:
            batch.job = sampler.start(batch.places)
        return batch

    with _collector_paused():
        # The worker samples one batch while the next is read and the one before is written.
        batch, further = begin(), 0
        while batch.job:
            following = begin()
            columns = sampler.finish(batch.job)
            done = batch.with_values(first_field, columns)
            if set_z:
                done = batch.with_z(done, columns[0], output.unknown_z)
            output.write(done, len(batch.features), bar.stretch(len(batch.features)))
            batch, further = following, further + len(batch.places) - len(batch.features)
    return further


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Features form no cycles, and searching them for some would take a fifth of the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def _single_points(features: Iterator[QgsFeature]) -> Iterator[QgsFeature]:
    for feature in features:
        for part in feature.geometry().asGeometryCollection() or [QgsGeometry()]:
            single = QgsFeature(feature)
            single.setGeometry(part)
            yield single


class _Bar:
    """The progress bar, handed out in stretches as features are read and written in turn."""

    def __init__(self, stage: Stage, steps: int) -> None:
        self._stage, self._steps, self._taken = stage, steps, 0

    def stretch(self, steps: int) -> Stage:
        start, self._taken = self._taken, min(self._taken + steps, self._steps)
        return self._stage.part(start / self._steps, self._taken / self._steps)


class _Batch:
    """The next features, and their `places`: the first point of each, and then the further points of multipoints.

    The loops here run once for every feature, and each call into QGIS that they save shows in the total time.
    """

    def __init__(self, features: Iterator[QgsFeature], bar: _Bar) -> None:
        self.features: list[QgsFeature] = []
        self.job: Future[dict[str, Any]] | None = None
        firsts, further = [np.empty((0, 2))], []
        while chunk := list(itertools.islice(features, min(CHUNK, BATCH - len(self.features)))):
            geometries = list(map(QgsFeature.geometry, chunk))
            places = coordinates_of_points(geometries)
            if places is None:
                each = [[(vertex.x(), vertex.y()) for vertex in geometry.vertices()] for geometry in geometries]
                places = np.array([own[0] if own else (math.nan, math.nan) for own in each])
                further += [place for own in each for place in own[1:]]
            firsts.append(places)
            self.features += chunk
            bar.stretch(len(chunk)).reach(1)
        self.places = np.concatenate([*firsts, np.reshape(further, (-1, 2))])

    def with_values(self, first_field: int, columns: list[np.ndarray]) -> Iterator[QgsFeature]:
        width = first_field + len(columns)
        for start in range(0, len(self.features), CHUNK):
            chunk = self.features[start : start + CHUNK]
            list(map(QgsFeature.resizeAttributes, chunk, itertools.repeat(width)))
            for index, column in enumerate(columns, first_field):
                values = attribute_values(column[start : start + len(chunk)])
                list(map(QgsFeature.setAttribute, chunk, itertools.repeat(index), values))
            yield from chunk

    def with_z(self, features: Iterator[QgsFeature], heights: np.ndarray, unknown: float) -> Iterator[QgsFeature]:
        further = iter(heights[len(self.features) :].tolist())
        for feature, first in zip(features, heights.tolist()):
            geometry = feature.geometry()
            if not geometry.isEmpty():
                shape = geometry.get()
                shape.addZValue(unknown)
                parts = map(shape.geometryN, range(shape.numGeometries())) if geometry.isMultipart() else [shape]
                for point, height in zip(parts, itertools.chain([first], further)):
                    if not math.isnan(height):
                        point.setZ(height)
                feature.setGeometry(geometry)
            yield feature
