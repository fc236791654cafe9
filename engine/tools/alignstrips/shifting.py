"""`HORIZONTAL`: a shift on the map for each strip, found before the heights are corrected."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ...jobs.alignstrips import AlignStripsJob
from ...methods.strips.alignment import Alignment
from ...methods.strips.finding import STRIP_COLUMNS
from ...methods.strips.pair_shifts import THOROUGH, measure_pairs
from ...methods.strips.shifts import StripShifts, shared_out
from ...points.omissions import named
from ...points.reading import NothingSelected, read_survey
from ...points.survey import Survey
from ...runtime.feedback import Relay, Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging

# Roofs are among these. A pulse that gave several echoes met something that is not solid.
_ABOVE_THE_GROUND = "Echo[single] and not Class[ground water]"


def find_shifts(
    job: AlignStripsJob, survey: Survey, unshifted: Alignment, staging: Staging, stage: Stage
) -> StripShifts:
    strips, steps = unshifted.division.strips, stage.steps(roofs=1, pairs=1)
    # The order of the selected points says nothing of the others, and a user's own choice of points stands.
    has_roofs = survey.selection.points == "ground" and job.prefers_ground() and not strips.by_order
    roofs = _roofs(job, survey, staging, steps["roofs"]) if has_roofs else None
    pairs = measure_pairs(survey, roofs, strips, unshifted.checks, THOROUGH, job.threads, steps["pairs"])
    shifts, unit = shared_out(pairs, unshifted.division.sample.counts(len(strips))), survey.crs.length_name
    for strip in np.argsort(-np.hypot(*shifts.moves.T), kind="stable")[:20].tolist():
        east, north = shifts.moves[strip].round(3) + 0.0
        if east or north:
            stage.info(f"Strip {strips.name(strip)} moves by {east:+.3f} {unit} in x and {north:+.3f} {unit} in y.")
    if not shifts.longest and shifts.fixed.any():
        stage.info("The strips agree on the map, as far as their overlaps show, and none is shifted.")
    for fixed, what in enumerate(("no shift on the map, so none is made", "a shift along one line only")):
        if names := [strips.name(strip) for strip in np.flatnonzero(shifts.fixed == fixed).tolist()]:
            stage.warn(
                f"For strip {named(names)}, the overlaps fix {what}. That takes roofs, or slopes that face several "
                "ways."
            )
    return shifts


def _roofs(job: AlignStripsJob, survey: Survey, staging: Staging, stage: Stage) -> Survey | None:
    if all({"classification", "number_of_returns"} <= set(source.attributes) for source in survey.sources.files):
        silent, room = replace(stage.quiet(), feedback=Relay(stage.feedback)), Memory.of(job, staging).spare // 4
        with contextlib.suppress(NothingSelected):
            return read_survey(
                replace(job, filter=_ABOVE_THE_GROUND), survey.sources, staging, silent, STRIP_COLUMNS, room=room
            )
    return None
