"""Deciding whether the flight strips are corrected."""

from __future__ import annotations

from typing import NamedTuple

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.strips.correction import Alignment, Correction, align
from ...runtime.feedback import Stage

# Strips are corrected if their misfit is above this and the correction takes off a third of it.
_LEAST_MISFIT_METRES, _WORTHWHILE = 0.015, 2 / 3


class StripDecision(NamedTuple):
    """What was measured, if anything, and whether its correction is applied."""

    alignment: Alignment | None
    corrected: bool

    @property
    def correction(self) -> Correction | None:
        return self.alignment.correction if self.alignment and self.corrected else None


def decide_strips(job: AutoDemJob, gridding: Gridding, stage: Stage) -> StripDecision:
    if job.strips == "never":
        return StripDecision(None, False)
    alignment = align(gridding.survey, job.threads, stage, asked_for=job.strips == "always")
    if not alignment.is_measured:
        return StripDecision(alignment, False)
    disagree = alignment.before > max(_LEAST_MISFIT_METRES / gridding.crs.z_unit, alignment.after / _WORTHWHILE)
    if job.strips == "always":
        stage.info("The strips are corrected, as STRIPS is always.")
        return StripDecision(alignment, True)
    strips = alignment.correction.strips
    if disagree and not strips.from_the_flight:
        # Unclassified points are often sorted by what they are, so that their order divides the ground from the rest.
        is_likely = not strips.by_order or gridding.survey.selection.points == "ground"
        (stage.warn if is_likely else stage.info)(
            f"{len(strips)} parts of {gridding.sources.name}, told apart only by {strips.rule}, overlap and disagree "
            f"by {alignment.before:.3g}. They are not corrected. If they are flight strips, set STRIPS=always."
        )
        return StripDecision(alignment, False)
    stage.info("The strips disagree, and are corrected." if disagree else "The strips agree, and stay as they are.")
    return StripDecision(alignment, disagree)
