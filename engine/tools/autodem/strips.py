"""Deciding whether the flight strips are corrected."""

from __future__ import annotations

from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.strips.alignment import Alignment, align
from ...methods.strips.correction import Correction, misfit
from ...methods.strips.pair_shifts import A_GLANCE, measure_pairs
from ...runtime.feedback import Stage
from ...runtime.progress import undivided

# Strips are corrected if their misfit is above this and the correction takes off a third of it.
_LEAST_MISFIT_METRES, _WORTHWHILE = 0.015, 2 / 3
# One bad strip hardly shows in the misfit of many, so a pair with enough check points counts by itself from here on.
_LEAST_PAIR_MISFIT_METRES, _FEWEST_CHECKS = 0.04, 20
# A shift on the map is warned of from this length on, and from so many of its deviations.
_LEAST_SHIFT_METRES, _SURE = 0.25, 5.0


class StripDecision(NamedTuple):
    """What was measured, if anything, whether its correction is applied, and the reason in words."""

    alignment: Alignment | None
    corrected: bool
    in_words: str = "No correction was applied."
    lie_apart: bool = False

    @property
    def correction(self) -> Correction | None:
        return self.alignment.correction if self.alignment and self.corrected else None


class _Misfit(NamedTuple):
    strips: str
    before: float
    after: float


def decide_strips(job: AutoDemJob, gridding: Gridding, stage: Stage) -> StripDecision:
    if job.strips == "never":
        return StripDecision(None, False)
    alignment = align(gridding.survey, job.threads, stage, asked_for=job.strips == "always")
    if not alignment.is_measured:
        return StripDecision(alignment, False)
    decision = _decide_heights(job, gridding, alignment, stage)
    if warning := undivided(partial(_shift_in_words, job, gridding, alignment), stage.part(1, 1)):
        stage.warn(warning)
        return decision._replace(in_words=f"{decision.in_words} {warning}", lie_apart=True)
    return decision


def _shift_in_words(job: AutoDemJob, gridding: Gridding, alignment: Alignment, stage: Stage) -> str:
    """From a few windows of the largest overlaps. Empty if no strips are seen to lie apart on the map."""
    strips, crs = alignment.correction.strips, gridding.crs
    if not strips.from_the_flight and job.strips != "always":
        return ""
    pairs = measure_pairs(gridding.survey, None, strips, alignment.checks, A_GLANCE, job.threads, stage)
    length, pair = max(
        ((float(np.hypot(*pair.shift)) * (pair.deviations > _SURE), pair) for pair in pairs), key=itemgetter(0)
    )
    if length * crs.map_unit < _LEAST_SHIFT_METRES:
        return ""
    return (
        f"Strips {strips.name(pair.one)} and {strips.name(pair.other)} lie about {length:.2f} {crs.length_name} apart "
        "on the map, which blurs slopes and is not corrected here. Run alignstrips with HORIZONTAL first."
    )


def _decide_heights(job: AutoDemJob, gridding: Gridding, alignment: Alignment, stage: Stage) -> StripDecision:
    corrected = f"The strips were corrected. {alignment.moves_in_words}"
    if job.strips == "always":
        stage.info("The strips are corrected, as STRIPS is always.")
        return StripDecision(alignment, True, corrected)

    misfits, strips = _large_misfits(alignment, 1 / gridding.crs.z_unit), alignment.correction.strips
    mended = [each for each in misfits if each.after < _WORTHWHILE * each.before and alignment.after < alignment.before]
    if mended and strips.from_the_flight:
        stage.info(f"{mended[0].strips} disagree, and are corrected. {alignment.moves_in_words}")
        return StripDecision(alignment, True, corrected)
    say = stage.info
    if mended:
        # Unclassified points are often sorted by what they are, so that their order divides the ground from the rest.
        if not strips.by_order or gridding.survey.selection.points == "ground":
            say = stage.warn
        reason = (
            f"{len(strips)} parts of {gridding.sources.name}, told apart only by {strips.rule}, overlap and disagree "
            f"by {mended[0].before:.3g} {alignment.height_name}. They are not corrected. If they are flight strips, "
            "set STRIPS=always."
        )
    elif misfits:
        which, before, after = misfits[0]
        reason = (
            f"{which} differ by {before:.3f} {alignment.height_name}, but a correction would leave {after:.3f} "
            f"{alignment.height_name} of that, so they stay as they are. Rough ground, plants and a sideways shift all "
            "give such a misfit."
        )
    else:
        reason = "The strips agree, and stay as they are."
    say(reason)
    return StripDecision(alignment, False, f"No correction was applied. {reason}")


def _large_misfits(alignment: Alignment, metre: float) -> list[_Misfit]:
    """That of all the strips, or else those of pairs, with the largest first."""
    if alignment.before > _LEAST_MISFIT_METRES * metre:
        return [_Misfit("The strips", alignment.before, alignment.after)]
    correction, name = alignment.correction, alignment.correction.strips.name
    misfits = [
        _Misfit(f"Strips {name(one)} and {name(other)}", before, misfit(correction.after(checks), alignment.cell))
        for (one, other), checks in alignment.checks.by_pair().items()
        if checks.held_out.sum() >= _FEWEST_CHECKS
        if (before := misfit(checks, alignment.cell)) > _LEAST_PAIR_MISFIT_METRES * metre
    ]
    return sorted(misfits, key=lambda each: -each.before)
