"""From points alone to the best DEM, in the steps that docs/autodem.md lists."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import opened_and_planned
from ...methods.review.doubt_outputs import tell_of_doubts
from ...rasters.grid_plan import GridPlan
from ...runtime.feedback import Relay, Stage
from ...runtime.staging import Staging
from .deciding import decide
from .making import make_tiles, void_causes
from .outputs import Outputs
from .reading import GroundSources, find_ground, is_bare_earth, read_points
from .report import Findings, write_report
from .trials import KeptTrials, Trials, may_share_trials

_SHARES = {"ground": 54, "read": 20, "strips": 6, "cover": 2, "water": 4, "gaps": 4, "methods": 15, "tiles": 49}


def run(job: AutoDemJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    outputs = Outputs.claim(job, staging)
    sources, plan = opened_and_planned(job, staging, stage)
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
    decisions, evidence, ground = decide(job, gridding, found, earlier, steps)
    if not (earlier or found.uncorrected):
        kept.write(evidence.trials)
    tiles = make_tiles(job, gridding, decisions, ground, steps["tiles"])

    overview = outputs.write_rasters(gridding, tiles)
    outputs.write_outlines(gridding, decisions.water_bodies)
    outputs.write_doubts(gridding, evidence.doubts)
    causes = void_causes(job, decisions.max_gap, gridding.crs.length_name)
    gridding.report_voids(overview.void_cells, f"They lie {', or '.join(causes)}.")
    if evidence.doubts is not None:
        tell_of_doubts(evidence.doubts, job, gridding.crs, stage)
    if outputs.report:
        write_report(outputs.report, job, gridding, overview, Findings(found.classified, decisions, evidence, causes))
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
    }


def _uncorrected_trials(job: AutoDemJob, found: GroundSources, staging: Staging, stage: Stage) -> Trials | None:
    """Those that a run without the corrections would make. None if there are none, or no ground without them."""
    if found.uncorrected is None:
        return None
    job, found = replace(job, corrections=None, water_bodies=None), GroundSources(found.uncorrected)
    silent = replace(stage.still(), feedback=Relay(stage.feedback))
    gridding = read_points(job, found, GridPlan(job, found.sources.crs, silent), staging, silent)
    return decide(job, gridding, found, None, silent.steps(**_SHARES))[1].trials if is_bare_earth(gridding) else None
