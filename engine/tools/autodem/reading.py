"""The survey of `autodem`: its ground is found and corrected, and then its points are read."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from ...geometry.polygons import Polygon
from ...jobs.autodem import AutoDemJob
from ...jobs.corrections import IS_WATER
from ...methods.corrections.areas import CorrectionArea, read_areas
from ...methods.gridding import Gridding, has_ground
from ...methods.ground.raw_files import RawFileClassifier, as_ground, no_ground_error
from ...methods.review.doubts import Doubt, worst_first
from ...methods.strips.finding import STRIP_COLUMNS
from ...points.reclassified import Reclassified
from ...points.sources import Sources
from ...rasters.grid_plan import GridPlan
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


class GroundSources(NamedTuple):
    """`classified` names the files that the ground was found in, and is empty if there were none.

    `doubts` are None if the ground was given and not reviewed. `drawn_water` are polygons of CORRECTIONS,
    and `uncorrected` are the sources before any of those, if there are any.
    """

    sources: Sources
    classified: str = ""
    doubts: tuple[Doubt, ...] | None = None
    drawn_water: tuple[Polygon, ...] = ()
    uncorrected: Sources | None = None


def find_ground(job: AutoDemJob, sources: Sources, staging: Staging, stage: Stage) -> GroundSources:
    """It is found where it is lacking, reviewed, and corrected."""
    if job.corrections and not (job.prefers_ground() or job.points == "ground"):
        raise DemsmithError(
            "CORRECTIONS change which points are ground, but POINTS or FILTER selects more than the ground. "
            "Set POINTS to auto or ground."
        )
    areas = read_areas(job.corrections, sources, stage.still()) if job.corrections else ()
    steps = stage.steps(classify=10, review=3 if job.doubts else 0, correct=2 if areas else 0)
    always, found, given = job.classify == "always", GroundSources(sources), sources.files
    classifier = RawFileClassifier(
        job, staging, steps["classify"], always=always, text_is_ground=True, attributes=STRIP_COLUMNS.extras
    )
    if always or (job.classify == "auto" and job.prefers_ground()):
        found = GroundSources(classifier(sources))
    if classifier.classified:
        found = GroundSources(found.sources, classifier.in_words, classifier.doubts)
    elif (areas or job.doubts) and not any(map(has_ground, given)):  # the DEM is made of all the points
        found = GroundSources(sources.only(Reclassified(source, partial(as_ground, source)) for source in given))

    unreviewed = sources.only(source for source in found.sources.files if source.path not in classifier.classified)
    if job.doubts and unreviewed.count:
        from ...methods.review.given_classes import doubts_in_given_ground  # with kernels that others need not wait for

        more = doubts_in_given_ground(job, unreviewed, staging, steps["review"])
        found = found._replace(doubts=worst_first([*classifier.doubts, *more]))
    return _corrected(job, found, areas, staging, steps["correct"]) if areas else found


def _corrected(
    job: AutoDemJob, found: GroundSources, areas: tuple[CorrectionArea, ...], staging: Staging, stage: Stage
) -> GroundSources:
    from ...methods.corrections.reclassifying import Corrections  # with kernels that others need not wait for

    corrections = Corrections.of(areas, found.sources, job, staging, stage, as_buildings=True)
    doubts = None if found.doubts is None else corrections.unsettled(found.doubts)
    water = tuple(area.polygon for area in areas if area.action == IS_WATER)
    return GroundSources(corrections.corrected(found.sources), found.classified, doubts, water, found.sources)


def read_points(job: AutoDemJob, found: GroundSources, plan: GridPlan, staging: Staging, stage: Stage) -> Gridding:
    gridding = Gridding.read(job, found.sources, plan, staging, stage, STRIP_COLUMNS, with_others=True)
    if job.corrections and not is_bare_earth(gridding):
        raise no_ground_error(f"{found.sources.name} with CORRECTIONS", ())
    if found.classified and job.prefers_ground() and not is_bare_earth(gridding):  # the review has left none
        raise no_ground_error(found.classified, found.doubts or ())
    if not is_bare_earth(gridding):
        stage.warn(
            "The points are unclassified, so the result is not bare earth: it includes any trees and buildings. "
            "If they are not all ground, set CLASSIFY=always."
        )
    return gridding


def is_bare_earth(gridding: Gridding) -> bool:
    return not (gridding.job.prefers_ground() and gridding.survey.selection.points == "all")
