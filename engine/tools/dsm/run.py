"""From points to the top of what stands on the ground, and to its height above the ground."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import Grid, Tile, each_tile
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.bare_earth import BareEarthInput
from ...jobs.dsm import DsmJob
from ...methods.gridding import Gridding, opened_and_planned
from ...methods.ground.ground_height import GroundLevel, TinLevel
from ...methods.ground.high_noise import HighNoiseRule
from ...methods.height_units import given_ground
from ...methods.tin import Delaunay
from ...points.store import PointStore, StoreBuilder
from ...points.tiler import Neighbourhood, tile_side
from ...points.tiles import box_around, occupied_tiles
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from .tops import Pits, Tops, highest_of

# The TIN looks this many of its longest edges beyond the grid.
_LOOKS_BEYOND = 3


def run(job: DsmJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    canopy_target = RasterTarget.claim(staging, job.canopy, "CANOPY") if job.canopy else None
    if job.dem and not job.canopy:
        stage.warn("DEM serves only for CANOPY, which was not asked for.")
    sources, plan = opened_and_planned(job, staging, stage)
    ground: GroundLevel | None = given_ground(job.dem, sources, staging, stage) if job.canopy and job.dem else None
    finds_ground = bool(job.canopy) and ground is None
    steps = stage.steps(read=30, tops=45, ground=125 if finds_ground else 0, tiles=25)

    gridding = Gridding.read(job, sources, plan, staging, steps["read"])
    radius, grid = gridding.radius(job.radius), gridding.grid
    pits = Pits.of(gridding.survey, grid)
    gridding = _only_tops(gridding, radius, pits, steps["tops"])
    tops = gridding.points
    side = job.tile_size or tile_side(tops, grid, job.threads)
    if finds_ground:
        ground = TinLevel.of(_for_ground(job), sources, staging, steps["ground"])

    def work(tile: Tile) -> tuple[np.ndarray, np.ndarray | None]:
        surface = _surface(tops, Delaunay(radius), pits, grid, tile)
        return surface.astype(np.float32), _canopy(surface, ground, grid, tile) if ground else None

    with contextlib.ExitStack() as files:
        writer = files.enter_context(RasterWriter(target, grid, gridding.crs, job.threads))
        if canopy_target:
            has_own_unit = not gridding.crs.has_plain_heights
            canopy_writer = files.enter_context(
                RasterWriter(
                    canopy_target, grid, gridding.crs, job.threads, bands=["canopy height"], heights=has_own_unit
                )
            )
        for tile, (surface, canopy) in each_tile(work, grid, side, job.threads, steps["tiles"], travels=True):
            writer.write(tile, surface)
            if canopy is not None:
                canopy_writer.write(tile, canopy)
    gridding.report_voids(writer.void_cells)
    if canopy_target:
        _report_groundless(job, canopy_writer.void_cells - writer.void_cells, grid.cells - writer.void_cells, stage)
    return {"OUTPUT": job.output, "CANOPY": job.canopy}


def _for_ground(job: DsmJob) -> BareEarthInput:
    """POINTS and FILTER choose the surface, and have no say in the ground."""
    return BareEarthInput(input=job.input, output=job.output, threads=job.threads, memory_mb=job.memory_mb)


def _only_tops(gridding: Gridding, radius: float, pits: Pits, stage: Stage) -> Gridding:
    """With the points of the surface in place of all, whose memory is then free."""
    job, survey, grid = gridding.job, gridding.survey, gridding.grid
    reach = grid.whole.grown(math.ceil(_LOOKS_BEYOND * radius / min(abs(grid.x.step), abs(grid.y.step))) + 2)
    area = grid.cells_under(survey.store.bounds).clipped(reach)
    tiles = list(occupied_tiles(survey.store, grid, area, tile_side(gridding.points, grid, job.threads)))
    staging, strays = gridding.staging, 0
    room = 0 if stage.cluster else Memory.of(job, staging).spare // 4
    builder = StoreBuilder(room, partial(staging.scratch_path, "tops"))
    tops_in = Tops(survey.store, HighNoiseRule(survey.spacing, survey.crs), grid, pits)
    for batch, count in each_result(tops_in, tiles, job.threads, stage, travels=4):
        strays += count
        if batch:
            builder.add(batch)
    if not builder.batches:
        raise DemsmithError(f"{survey.sources.name} has no points near the grid. Check EXTENT or TEMPLATE.")
    if strays:
        stage.info(f"{strays:,} stray points in the air are left out.")
    tops = replace(survey, store=PointStore(builder.batches), spacing=max(survey.spacing, grid.cell_size))
    return replace(gridding, survey=tops)


def _surface(tops: Neighbourhood, between: Delaunay, pits: Pits, grid: Grid, tile: Tile) -> np.ndarray:
    window = tile.grown(2)
    heights, _ = highest_of(tops.gather(box_around(grid, window)), grid, window)
    empty = np.isinf(heights)
    if empty.any():
        heights[empty] = between(replace(tops, focus=lambda xs, ys: empty.copy()), grid, window)[0][empty]
    # The triangles around a low point at the rim of a crown can leave it in a pit of its own.
    return np.asarray(pits._replace(radius=min(pits.radius, 1)).filled(heights)[tile.within(window)])


def _canopy(surface: np.ndarray, ground: GroundLevel, grid: Grid, tile: Tile) -> np.ndarray:
    (x, y), known = np.meshgrid(*grid.centres(tile)), np.isfinite(surface)
    canopy = np.full(surface.shape, np.nan)
    canopy[known] = np.maximum(surface[known] - ground(x[known], y[known]), 0)
    return canopy


def _report_groundless(job: DsmJob, count: int, cells: int, stage: Stage) -> None:
    where = f"lie outside DEM {job.dem} or in its voids" if job.dem else "lie far from any ground point"
    if cells and count == cells:
        raise DemsmithError(f"All the cells of the surface {where}. Check their extents and CRSs.")
    if count:
        stage.warn(f"{count:,} cells of the surface {where}, and are void in CANOPY. Give a DEM that covers them.")
