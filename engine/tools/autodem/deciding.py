"""The first half of `autodem`: it looks at the whole survey, and settles what every tile must agree on."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geometry.polygons import Polygon
from ...geometry.rounding import two_digits
from ...jobs.autodem import AutoDemJob
from ...methods.gaps.cross_validation import (
    RADII_IN_SPACINGS,
    GapValidation,
    cross_validate_discs,
    cross_validate_stretches,
)
from ...methods.gaps.lines import line_spacing
from ...methods.gridding import Gridding, default_radius
from ...methods.land_cover import square_side
from ...methods.review.doubts import Doubt
from ...methods.strips.correction import Correction
from ...methods.water.bodies import WaterFinder, Waters
from ...points.sampling import for_trials
from ...points.tiler import Neighbourhood
from ...runtime.feedback import MessageRecorder, Stage
from ...runtime.progress import undivided
from .decisions import Decisions
from .ground_points import GroundPoints
from .method_choice import Choice, choose, rmse_caveat
from .reading import GroundSources
from .strips import decide_strips
from .trials import Trials

# How far a cell may lie beyond the heights around it, and below the lowest point of all.
_SLACK_METRES, _BELOW_LOWEST_METRES = 0.1, 0.25
_WATER_BECOMES = {"flatten": "levelled", "void": "left void", "fill": "filled like any gap"}


class Evidence(NamedTuple):
    """The measurements behind the decisions, and whether the trials were made before the corrections."""

    trials: Trials
    doubts: tuple[Doubt, ...] | None
    before_corrections: bool

    @property
    def rmse_caveat(self) -> str:
        return rmse_caveat(len(self.doubts or ()), self.before_corrections)


def decide(
    job: AutoDemJob, gridding: Gridding, found: GroundSources, earlier: Trials | None, steps: dict[str, Stage]
) -> tuple[Decisions, Evidence, GroundPoints]:
    """The `earlier` trials are not made again, if they still serve."""
    survey, grid, crs = gridding.survey, gridding.grid, gridding.crs
    earlier = earlier if earlier and earlier.serve(job, gridding) else None
    doubts = found.doubts and tuple(each for each in found.doubts if each.polygon.bounds.meets(grid.bounds()))
    messages = MessageRecorder(steps["strips"].feedback, earlier.strip_messages if earlier else ())
    messages.repeat_to(steps["strips"].feedback)
    strips = earlier.strips if earlier else decide_strips(job, gridding, replace(steps["strips"], feedback=messages))
    spacing, cover_side = earlier.spacing if earlier else survey.spacing, square_side(survey, grid)
    ground = GroundPoints.of(job, gridding, strips.correction, spacing, cover_side, steps["cover"])
    radius, trials_stage = default_radius(spacing, grid.cell_size), steps["trials"]
    if earlier:
        between_lines, in_gaps, choice = earlier.between_lines, earlier.in_gaps, earlier.choice
    else:
        between_lines, in_gaps, choice = undivided(partial(_tried, job, gridding, ground, radius), trials_stage)
    waters = _find_water(job, gridding, ground, found.drawn_water, between_lines, steps["water"])
    trials = earlier or Trials(
        survey.store.count, grid, spacing, strips, messages.lines, between_lines, in_gaps, choice
    )
    evidence = Evidence(trials, doubts, bool(earlier and found.uncorrected))
    _tell_of_method(gridding, evidence, trials_stage)
    decisions = Decisions(
        grid=grid,
        spacing=spacing,
        cover_side=cover_side,
        correction=strips.correction,
        water_bodies=tuple(waters.bodies),
        method=choice.method,
        points_on_centres=gridding.points_on_centres,
        gap_model=in_gaps.model,
        max_gap=_max_gap(job, radius, between_lines),
        floor=undivided(lambda _: _lowest(ground, strips.correction), steps["water"].part(1, 1))
        - _BELOW_LOWEST_METRES / crs.z_unit,
        doubts=tuple(replace(doubt, picture=None) for doubt in doubts or ()),
        uncertainty=choice.uncertainty,
        deviation_scale=in_gaps.deviation_scale if job.uncertainty else None,
    )
    return decisions, evidence, ground


def _find_water(
    job: AutoDemJob,
    gridding: Gridding,
    ground: GroundPoints,
    drawn: tuple[Polygon, ...],
    between_lines: float | None,
    stage: Stage,
) -> Waters:
    finder = WaterFinder(gridding, ground.with_lines, ground.water_returns, ground.cover)
    if job.water_bodies:
        waters = finder.given(job.water_bodies, stage)
    else:  # between lines, an area without returns is no sign of water
        waters = Waters([]) if between_lines else finder.found(stage)
    if drawn:
        waters = finder.with_drawn(waters, drawn)
    if waters.bodies:
        stage.info(f"Water: {waters.in_words()}, to be {_WATER_BECOMES[job.water]}.")
    return waters


def _tried(
    job: AutoDemJob, gridding: Gridding, ground: GroundPoints, radius: float, stage: Stage
) -> tuple[float | None, GapValidation, Choice]:
    """The spacing of the lines that the points lie along, if any; the best model for gaps; and the best method."""
    steps, points = stage.steps(gaps=4, methods=15), for_trials(ground.with_lines, job.threads)
    between_lines = line_spacing(replace(points, added=None, walls=None), gridding.crs.map_unit, job.threads)
    in_gaps = _validate_gaps(job, gridding, points, between_lines, steps["gaps"])
    return (
        between_lines,
        in_gaps,
        _choose_method(job, gridding, points, radius, in_gaps, between_lines, steps["methods"]),
    )


def _validate_gaps(
    job: AutoDemJob, gridding: Gridding, points: Neighbourhood, between_lines: float | None, stage: Stage
) -> GapValidation:
    validate = cross_validate_stretches if between_lines else cross_validate_discs
    return validate(points, _SLACK_METRES / gridding.crs.z_unit, job.threads, stage)


def _choose_method(
    job: AutoDemJob, gridding: Gridding, points: Neighbourhood, radius: float, in_gaps: GapValidation,
    between_lines: float | None, stage: Stage,
) -> Choice:  # fmt: skip
    if between_lines:
        # A point's neighbours along its line would give it away, and say nothing of the ground between the lines.
        return Choice("kriging across lines", None, {}, in_gaps.rmse, in_gaps.tested, None)
    return choose(points, gridding.grid, radius, in_gaps.model, bool(job.uncertainty), job.threads, stage)


def _tell_of_method(gridding: Gridding, evidence: Evidence, stage: Stage) -> None:
    choice, in_gaps, between_lines = evidence.trials.choice, evidence.trials.in_gaps, evidence.trials.between_lines
    across, up = gridding.crs.length_name, gridding.crs.height_name
    if between_lines:
        stage.info(
            f"The points lie along lines about {between_lines:.3g} {across} apart, so the accuracy is tested by "
            "withholding whole stretches of them."
        )
    if choice.rmse is None:
        stage.info(f"Method: {choice.winner}. There are too few points to test it.")
    else:
        stage.info(
            f"Method: {choice.winner}. RMSE {choice.rmse:.4g} {up}, at {choice.tested:,} points that had no part in "
            f"the choice. {evidence.rmse_caveat}"
        )
    if in_gaps.rmse is not None and not between_lines:
        least, most = (2 * spacings * gridding.survey.spacing for spacings in RADII_IN_SPACINGS)
        stage.info(f"In gaps {least:.3g} to {most:.3g} {across} across, the RMSE is {in_gaps.rmse:.4g} {up}.")
    if choice.method and gridding.points_on_centres:
        stage.info("The points lie on the centres of the cells, which keep their heights.")


def _max_gap(job: AutoDemJob, radius: float, between_lines: float | None) -> float:
    if job.max_gap is not None:
        return job.max_gap
    return max(radius, two_digits(2 * between_lines)) if between_lines else radius


def _lowest(ground: GroundPoints, correction: Correction | None) -> float:
    points = ground.with_lines.with_added(ground.open_water)
    lowest = points.store.lowest
    if correction:
        lowest, largest_move = math.inf, correction.largest_move
        for batch in sorted(points.store.batches, key=lambda batch: batch.lowest):
            if batch.lowest - largest_move < lowest:
                lowest = min(lowest, float(points.seen(np.array(batch.loaded().points))[:, 2].min()))
    return min(lowest, points.added.lowest) if points.added else lowest
