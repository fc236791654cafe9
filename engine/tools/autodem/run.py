"""From points alone to the best DEM, in the steps that docs/autodem.md lists."""

from __future__ import annotations

from typing import Any

from ...jobs.autodem import AutoDemJob
from ...methods.gridding import opened_and_planned
from ...methods.review.doubt_outputs import tell_of_doubts
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .deciding import decide
from .making import make_tiles, void_causes
from .outputs import Outputs
from .reading import find_ground, read_points
from .report import Findings, write_report

_SHARES = {"ground": 54, "read": 20, "strips": 6, "cover": 2, "water": 4, "gaps": 4, "methods": 15, "tiles": 49}


def run(job: AutoDemJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    outputs = Outputs.claim(job, staging)
    sources, plan = opened_and_planned(job, staging, stage)
    steps = stage.steps(**_SHARES)

    found = find_ground(job, sources, staging, steps["ground"])
    if found.doubts is None and not job.corrections:
        steps = stage.steps(**{**_SHARES, "ground": 0})
    gridding = read_points(job, found, plan, staging, steps["read"])
    decisions, evidence, ground = decide(job, gridding, found, steps)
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
        "METHOD_USED": evidence.choice.winner,
        "RMSE": evidence.choice.rmse,
        "GAP_RMSE": evidence.in_gaps.rmse,
        "DOUBTS": job.doubts,
        "DOUBT_COUNT": None if evidence.doubts is None else len(evidence.doubts),
        "REPORT": job.report,
    }
