"""Writing the points again with their heights above the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...io.las.layout import LasLayout
from ...io.source import Chunk, Source
from ...jobs.heightaboveground import HeightAboveGroundJob
from ...methods.ground.ground_height import GroundLevel, TinLevel
from ...methods.ground.raw_files import CONTEXT_METRES
from ...methods.height_units import given_ground
from ...points.catalogue.point_output import PointOutput, Rewriting
from ...points.rewrite import layout_for
from ...points.sources import Sources, open_sources
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.staging import Staging

# As PDAL and QGIS name it.
_DIMENSION = "HeightAboveGround"
# LAS holds a coordinate as up to this many steps from an offset. Heights need room for this many units each way.
_MOST_STEPS, _ROOM = 2**31, 10_000.0


def run(job: HeightAboveGroundJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    output = PointOutput.claim(job, staging)
    sources = open_sources(job, staging, stage, output.folder)
    output.require_room_for(sources)
    steps = stage.steps(ground=0 if job.dem else 45, write=55)
    ground: GroundLevel
    if job.dem:
        ground = given_ground(job.dem, sources, staging, stage)
        if job.points != "auto" or job.filter_formula():
            stage.warn("DEM is the ground, so POINTS and FILTER are not used. Every point gets a height.")
    else:
        ground = TinLevel.of(job, sources, staging, steps["ground"])

    def layout_of(files: Sources, own_stage: Stage) -> LasLayout:
        layout = layout_for(files, own_stage)
        if job.replace_z:
            return _WithRoomForHeights.of(layout)
        return layout.with_extras({_DIMENSION: ("<f4", "Height above the ground")})

    def records_of(layout: LasLayout, _number: int, source: Source, chunk: Chunk) -> tuple[np.ndarray, list[int]]:
        heights = chunk.attribute("z") - ground(chunk.attribute("x"), chunk.attribute("y"))
        known = np.isfinite(heights)
        keep = known if job.replace_z else np.ones(len(chunk), bool)
        records = layout.records(source, chunk, keep)
        layout.put(records, "z" if job.replace_z else _DIMENSION, heights[keep])
        return records, [np.count_nonzero(known), np.count_nonzero(~known)]

    def recipe_of(file: int) -> object:
        bounds = present(sources.catalogue).bounds.get(sources.files[file].path)
        return ground.depends_on(bounds) if bounds and isinstance(ground, TinLevel) else None

    rewriting = Rewriting(layout_of, records_of, recipe_of, CONTEXT_METRES / sources.crs.map_unit)
    counts = output.write(sources, rewriting, steps["write"])
    _report_unknown(job, sources, *map(sum, zip(*counts)), stage=stage)
    return {"OUTPUT": job.output, "TILE_FOLDER": job.tile_folder}


@dataclass(frozen=True)
class _WithRoomForHeights(LasLayout):
    """A fine scale reaches only a short way from the offset, which suits the old z and may be far from 0."""

    as_read: LasLayout | None = None

    @classmethod
    def of(cls, layout: LasLayout) -> LasLayout:
        scale, offset = layout.scale[2], layout.offset[2]
        if abs(offset) + _ROOM < abs(scale) * _MOST_STEPS:
            return layout
        scale = scale if abs(scale) * _MOST_STEPS > _ROOM else 1e-5
        moved = replace(layout, scale=(*layout.scale[:2], scale), offset=(*layout.offset[:2], 0.0))
        return cls(**vars(moved), as_read=layout)

    def records(self, source: Source, chunk: Chunk, keep: np.ndarray) -> np.ndarray:
        """Their z is still to be put in."""
        return present(self.as_read).records(source, chunk, keep)


def _report_unknown(job: HeightAboveGroundJob, sources: Sources, known: int, unknown: int, *, stage: Stage) -> None:
    where = f"lie outside DEM {job.dem} or in its voids" if job.dem else "lie far from any ground point"
    if not known:
        raise DemsmithError(f"All the points of {sources.name} {where}. Check their extents and CRSs.")
    if unknown:
        fate = "are left out" if job.replace_z else "have NaN for a height"
        stage.warn(f"{unknown:,} points of {sources.name} {where}, and {fate}. Give a DEM that covers them.")
