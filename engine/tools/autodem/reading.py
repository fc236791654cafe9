"""The survey of `autodem`: its ground is found where the input has none, and then its points are read."""

from __future__ import annotations

from typing import NamedTuple

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.ground.raw_files import RawFileClassifier
from ...methods.strips.finding import STRIP_COLUMNS
from ...points.sources import Sources
from ...rasters.grid_plan import GridPlan
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


class GroundSources(NamedTuple):
    """`classified` names the files that the ground was found in, and is empty if there were none."""

    sources: Sources
    classified: str


def find_ground(job: AutoDemJob, sources: Sources, staging: Staging, stage: Stage) -> GroundSources:
    always = job.classify == "always"
    if not (always or (job.classify == "auto" and job.prefers_ground())):
        return GroundSources(sources, "")
    classifier = RawFileClassifier(
        job, staging, stage, always=always, text_is_ground=True, attributes=STRIP_COLUMNS.extras
    )
    return GroundSources(classifier(sources), classifier.in_words)


def read_points(job: AutoDemJob, sources: Sources, plan: GridPlan, staging: Staging, stage: Stage) -> Gridding:
    gridding = Gridding.read(job, sources, plan, staging, stage, STRIP_COLUMNS, with_others=True)
    if not is_bare_earth(gridding):
        stage.warn(
            "The points are unclassified, so the result is not bare earth: it includes any trees and buildings. "
            "If they are not all ground, set CLASSIFY=always."
        )
    return gridding


def is_bare_earth(gridding: Gridding) -> bool:
    return not (gridding.job.prefers_ground() and gridding.survey.selection.points == "all")
