"""The input and its reference, as terrains on the input's map and in its unit of height."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...geometry.crs import Crs
from ...geometry.heights import unit_factor
from ...geometry.reprojection import Reprojection
from ...io.las.source import LasSource
from ...io.raster.reader import Dem
from ...jobs.coregister import CoregisterJob
from ...methods.change.reference import reference_for, reference_in
from ...methods.ground.raw_files import RawFileClassifier
from ...methods.height_units import settled_with_points
from ...methods.registration.overlap import MOST_CONTROL_POINTS
from ...methods.registration.terrains import PointTerrain, RasterTerrain, Terrain, terrain_of
from ...methods.reprojected_survey import first_place, reprojected, tell_of_move
from ...points.reading import read_survey
from ...points.sources import Sources, open_sources
from ...points.survey import Survey
from ...points.tiler import Neighbourhood
from ...rasters.lookup import height_factor
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.parameter_names import Renamed, Renaming
from ...runtime.staging import Staging


class Inputs(NamedTuple):
    """`given` is what is to be moved. The names are those of the parameters and their files."""

    given: Dem | Sources
    moving: Terrain
    reference: Terrain
    name: str
    reference_name: str

    @property
    def crs(self) -> Crs:
        return self.given.crs


def read_inputs(job: CoregisterJob, staging: Staging, stage: Stage) -> Inputs:
    """Every file is opened before any is read, so that a bad one is reported at once."""
    steps = stage.steps(input=0 if job.dem else 1, reference=1 if job.reference_points else 0.01)
    given = Dem(job.dem, stage=stage) if job.dem else open_sources(job, staging, stage.still())
    if job.reference:
        reference, reference_name = _reference_surface(job, given, staging, stage.still()), f"REFERENCE {job.reference}"
    else:
        with _about_the_reference(job, stage.still()) as own_stage:
            points_job, points = _reference_files(job, staging, own_stage)
    moving: Terrain
    if isinstance(given, Dem):
        moving, name = RasterTerrain(given), f"DEM {job.dem}"
    else:
        survey = _ground_of(job, given, staging, steps["input"])
        moving, name = PointTerrain(Neighbourhood(survey.store, survey.spacing)), f"INPUT {given.name}"
    if not job.reference:
        with _about_the_reference(job, steps["reference"]) as own_stage:
            reference = _reference_cloud(points_job, points, given, staging, own_stage)
        reference_name = f"REFERENCE_POINTS {points.name}"
    return Inputs(given, moving, reference, name, reference_name)


def _reference_surface(job: CoregisterJob, given: Dem | Sources, staging: Staging, stage: Stage) -> Terrain:
    if isinstance(given, Dem):
        return terrain_of(reference_for(job, given, staging, stage))
    reference = reference_in(given.crs, job, staging, stage)
    if reference.raster and reference.raster.path == job.reference:  # on the same map
        settled = settled_with_points(reference.raster, given, stage)
        if settled != (reference.raster.crs, given.crs):
            return RasterTerrain(reference.raster, unit_factor(*settled))
    return terrain_of(reference)


@contextlib.contextmanager
def _about_the_reference(job: CoregisterJob, stage: Stage) -> Iterator[Stage]:
    """The readers of points speak of INPUT."""
    renaming = Renaming(
        {"INPUT": "REFERENCE_POINTS", "CRS": "REFERENCE_CRS", "FILTER": "REFERENCE_FILTER"}, "=", job.reference_points
    )
    try:
        yield replace(stage, feedback=Renamed(stage.feedback, renaming))
    except DemsmithError as error:
        raise DemsmithError(renaming(str(error))) from error


class _ReferenceJob(CoregisterJob):
    WITHOUT_CRS = "as the reference, it is taken to be on the map of what is moved"

    def check(self) -> None:
        """It only describes the reference's points."""


def _reference_files(job: CoregisterJob, staging: Staging, stage: Stage) -> tuple[CoregisterJob, Sources]:
    """Two clouds are compared on the same kind of points. FILTER and the systems are those of the moved points."""
    own = {"crs": job.reference_crs, "filter": job.reference_filter, "target_crs": None}
    own = {name: value or (getattr(job, name) if job.dem else None) for name, value in own.items()}
    points_job: CoregisterJob = _ReferenceJob(**{**vars(job), **own, "input": job.reference_points})
    sources = open_sources(points_job, staging, stage)
    is_cloud = sources.count > MOST_CONTROL_POINTS and all(isinstance(file, LasSource) for file in sources.files)
    return points_job if job.dem or is_cloud else replace(points_job, points="auto"), sources


def _reference_cloud(
    job: CoregisterJob, sources: Sources, given: Dem | Sources, staging: Staging, stage: Stage
) -> Terrain:
    crs = sources.crs
    if isinstance(given, Dem):
        given.crs, crs = settled_with_points(given, sources, stage.still())
    survey = _ground_of(job, sources, staging, stage)
    if not crs.same_map(given.crs):
        move = Reprojection(crs, given.crs, first_place(survey), sources.name, shifts_heights=False)
        tell_of_move(move, sources.name, stage)
        survey = reprojected(survey, move, job, staging, stage.part(1, 1))
    return PointTerrain(Neighbourhood(survey.store, survey.spacing), height_factor(crs, given.crs, "reference", stage))


def _ground_of(job: CoregisterJob, sources: Sources, staging: Staging, stage: Stage) -> Survey:
    """A few points are taken as they are, however far apart they lie."""
    is_cloud = sources.count > MOST_CONTROL_POINTS
    if is_cloud and job.prefers_ground():
        sources = RawFileClassifier(job, staging, stage.part(0, 0.7), text_is_ground=True)(sources)
    room = Memory.of(job, staging).spare // 5
    return read_survey(job, sources, staging, stage.part(0.7, 1), planar=is_cloud, room=room)
