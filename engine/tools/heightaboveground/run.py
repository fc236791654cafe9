"""Writing the points again with their heights above the ground."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...io.las.layout import LasLayout
from ...io.source import Chunk, Source
from ...jobs.heightaboveground import HeightAboveGroundJob
from ...methods.ground.ground_height import GroundLevel, TinLevel
from ...methods.height_units import given_ground
from ...points.rewrite import layout_for, rewrite
from ...points.sources import Sources, open_sources
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.staging import Staging

# As PDAL and QGIS name it.
_DIMENSION = "HeightAboveGround"


def run(job: HeightAboveGroundJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = staging.path_for(job.output, "OUTPUT")
    sources = open_sources(job, staging, stage)
    layout = _layout(job, sources, stage)
    steps = stage.steps(ground=0 if job.dem else 45, write=55)
    ground: GroundLevel
    if job.dem:
        ground = given_ground(job.dem, sources, staging, stage)
        if job.points != "auto" or job.filter_formula():
            stage.warn("DEM is the ground, so POINTS and FILTER are not used. Every point gets a height.")
    else:
        ground = TinLevel.of(job, sources, staging, steps["ground"])
    counts: list[tuple[int, int]] = []

    def records_of(_number: int, source: Source, chunk: Chunk) -> np.ndarray:
        heights = chunk.attribute("z") - ground(chunk.attribute("x"), chunk.attribute("y"))
        known = np.isfinite(heights)
        counts.append((np.count_nonzero(known), np.count_nonzero(~known)))
        keep = known if job.replace_z else np.ones(len(chunk), bool)
        records = layout.records(source, chunk, keep)
        layout.put(records, "z" if job.replace_z else _DIMENSION, heights[keep])
        return records

    rewrite(sources, layout, path, records_of, job.threads, steps["write"])
    _report_unknown(job, sources, *map(sum, zip(*counts)), stage=stage)
    return {"OUTPUT": job.output}


def _layout(job: HeightAboveGroundJob, sources: Sources, stage: Stage) -> LasLayout:
    layout = layout_for(sources, stage)
    if job.replace_z:
        return layout
    return layout.with_extras({_DIMENSION: ("<f4", "Height above the ground")})


def _report_unknown(job: HeightAboveGroundJob, sources: Sources, known: int, unknown: int, *, stage: Stage) -> None:
    where = f"lie outside DEM {job.dem} or in its voids" if job.dem else "lie far from any ground point"
    if not known:
        raise DemsmithError(f"All the points of {sources.name} {where}. Check their extents and CRSs.")
    if unknown:
        fate = "are left out" if job.replace_z else "have NaN for a height"
        stage.warn(f"{unknown:,} points of {sources.name} {where}, and {fate}. Give a DEM that covers them.")
