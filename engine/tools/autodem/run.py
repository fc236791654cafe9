"""From points alone to the best DEM, in the steps that docs/autodem.md lists."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding, opened_and_planned
from ...methods.review.doubt_outputs import tell_of_doubts
from ...methods.review.doubt_pictures import Picture
from ...rasters.grid_plan import GridPlan
from ...runtime.errors import DemsmithError
from ...runtime.feedback import MessageRecorder, Relay, Stage
from ...runtime.processes import give_back_memory
from ...runtime.progress import undivided
from ...runtime.staging import Staging
from ...tiling.fingerprints import key_of, settings_of
from .deciding import Evidence, decide
from .decisions import Decisions
from .ground_points import GroundPoints
from .making import recipe_of, terrain_for, void_causes
from .outputs import Outputs
from .reading import GroundSources, find_ground, is_bare_earth, read_points
from .report import Findings, write_report
from .summary import summary
from .trials import TRIAL_RECORDS, KeptTrials, Trials, may_share_trials

_SHARES = {"ground": 54, "read": 20, "strips": 6, "cover": 2, "trials": 19, "water": 4, "tiles": 49}


def run(job: AutoDemJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    outputs = Outputs.claim(job, staging)
    sources, plan = opened_and_planned(job, staging, stage, outputs.rasters.folder)
    steps = stage.steps(**_SHARES)

    found = find_ground(job, sources, staging, steps["ground"])
    if found.doubts is None and not job.corrections:
        steps = stage.steps(**{**_SHARES, "ground": 0})
    shares_trials = bool(found.classified) and may_share_trials(job)
    kept = KeptTrials.of(job, sources, staging) if shares_trials else KeptTrials(None)
    earlier = kept.read()
    if shares_trials and not earlier and (earlier := _uncorrected_trials(job, found, staging, steps["read"])):
        kept.write(earlier)
    gridding = read_points(job, found, plan, staging, steps["read"])
    decisions, evidence, ground = _decided(job, gridding, found, earlier, steps)
    if not (earlier or found.uncorrected):
        kept.write(evidence.trials)
    making = steps["tiles"].steps(far_points=3 if sources.catalogue else 0, tiles=20)
    terrain = terrain_for(job, gridding, decisions, ground, making["far_points"])
    give_back_memory()

    overview = outputs.write_rasters(gridding, terrain, lambda: recipe_of(job, gridding, decisions), making["tiles"])
    outputs.write_outlines(gridding, decisions.water_bodies)
    outputs.write_doubts(gridding, evidence.doubts)
    causes = void_causes(job, decisions.max_gap, gridding.crs.length_name)
    gridding.report_voids(overview.void_cells[0], f"They lie {', or '.join(causes)}.")
    if evidence.doubts is not None:
        tell_of_doubts(evidence.doubts, job, gridding.crs, stage)
    findings = Findings(found.classified, decisions, evidence, causes)
    if outputs.report:
        write_report(outputs.report, job, gridding, overview, findings, stage.part(1, 1))
    for line in summary(job, gridding, overview, findings):
        stage.info(line)
    return {
        "OUTPUT": job.output,
        "UNCERTAINTY": job.uncertainty,
        "ORIGIN": job.origin,
        "WATER_OUTLINES": job.water_outlines,
        "METHOD_USED": evidence.trials.choice.winner,
        "RMSE": evidence.trials.choice.rmse,
        "GAP_RMSE": evidence.trials.in_gaps.rmse,
        "DOUBTS": job.doubts,
        "DOUBT_COUNT": None if evidence.doubts is None else len(evidence.doubts),
        "REPORT": job.report,
        "TILE_FOLDER": job.tile_folder,
    }


def _decided(
    job: AutoDemJob, gridding: Gridding, found: GroundSources, earlier: Trials | None, steps: dict[str, Stage]
) -> tuple[Decisions, Evidence, GroundPoints]:
    """A tiled job saves its decisions, and a later run with the same points and settings starts from those."""
    catalogue = gridding.sources.catalogue
    if catalogue is None:
        return decide(job, gridding, found, earlier, steps)
    key = key_of(
        "decisions",
        settings_of(job),
        bool(job.uncertainty),
        bool(job.doubts),
        catalogue.identities(found.sources.files),
    )
    path, classes = f"{catalogue.notebook.files(key).stem}-decisions.json", (Evidence, Picture, *TRIAL_RECORDS)
    if saved := catalogue.notebook.read(key, classes):
        with contextlib.suppress(DemsmithError):  # they are made again
            decisions, (evidence, lines) = Decisions.read(path), saved
            steps["strips"].info("The points and the settings are unchanged, so the saved decisions are used.")
            MessageRecorder(steps["strips"].feedback, lines).repeat_to(steps["strips"].feedback)
            spacing, side = decisions.spacing, decisions.cover_side
            return (
                decisions,
                evidence,
                GroundPoints.of(job, gridding, decisions.correction, spacing, side, steps["cover"]),
            )
    recorder = MessageRecorder(steps["strips"].feedback)
    recorded = {name: replace(step, feedback=recorder) for name, step in steps.items()}
    decisions, evidence, ground = decide(job, gridding, found, earlier, recorded)
    decisions.save(path)
    notebook, record = catalogue.notebook, (evidence, recorder.lines)
    undivided(lambda _: notebook.write(key, record), steps["water"].part(1, 1))
    return decisions, evidence, ground


def _uncorrected_trials(job: AutoDemJob, found: GroundSources, staging: Staging, stage: Stage) -> Trials | None:
    """Those that a run without the corrections would make. None if there are none, or no ground without them."""
    if found.uncorrected is None:
        return None
    job, found = replace(job, corrections=None, water_bodies=None), GroundSources(found.uncorrected)
    silent = replace(stage.still(), feedback=Relay(stage.feedback))
    gridding = read_points(job, found, GridPlan(job, found.sources.crs, silent), staging, silent)
    return decide(job, gridding, found, None, silent.steps(**_SHARES))[1].trials if is_bare_earth(gridding) else None
