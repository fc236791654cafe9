"""Writing the points again with their heights above the ground."""

from __future__ import annotations

from dataclasses import replace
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
# LAS holds a coordinate as up to this many steps from an offset. Heights need room for this many units each way.
_MOST_STEPS, _ROOM = 2**31, 10_000.0


def run(job: HeightAboveGroundJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = staging.path_for(job.output, "OUTPUT")
    sources = open_sources(job, staging, stage)
    layout = _layout(job, sources, stage)
    written = _with_room_for_heights(layout) if job.replace_z else layout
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
        written.put(records, "z" if job.replace_z else _DIMENSION, heights[keep])
        return records

    rewrite(sources, written, path, records_of, job.threads, steps["write"])
    _report_unknown(job, sources, *map(sum, zip(*counts)), stage=stage)
    return {"OUTPUT": job.output}


def _layout(job: HeightAboveGroundJob, sources: Sources, stage: Stage) -> LasLayout:
    layout = layout_for(sources, stage)
    if job.replace_z:
        return layout
    return layout.with_extras({_DIMENSION: ("<f4", "Height above the ground")})


def _with_room_for_heights(layout: LasLayout) -> LasLayout:
    """A fine scale reaches only a short way from the offset, which suits the old z and may be far from 0."""
    scale, offset = layout.scale[2], layout.offset[2]
    if abs(offset) + _ROOM < abs(scale) * _MOST_STEPS:
        return layout
    scale = scale if abs(scale) * _MOST_STEPS > _ROOM else 1e-5
    return replace(layout, scale=(*layout.scale[:2], scale), offset=(*layout.offset[:2], 0.0))


def _report_unknown(job: HeightAboveGroundJob, sources: Sources, known: int, unknown: int, *, stage: Stage) -> None:
    where = f"lie outside DEM {job.dem} or in its voids" if job.dem else "lie far from any ground point"
    if not known:
        raise DemsmithError(f"All the points of {sources.name} {where}. Check their extents and CRSs.")
    if unknown:
        fate = "are left out" if job.replace_z else "have NaN for a height"
        stage.warn(f"{unknown:,} points of {sources.name} {where}, and {fate}. Give a DEM that covers them.")
