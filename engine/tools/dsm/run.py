"""From points to the top of what stands on the ground, and to its height above the ground."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.grid import Grid, Tile, each_tile
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.bare_earth import BareEarthInput
from ...jobs.dsm import DsmJob
from ...methods.gridding import Gridding, opened_and_planned
from ...methods.ground.ground_height import GroundLevel, TinLevel
from ...methods.height_units import given_ground
from ...methods.tin import Delaunay
from ...points.store import PointStore
from ...points.tiler import Neighbourhood, tile_side
from ...points.tiles import box_around
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging
from .holes import Holes
from .kept_tiles import KeptTiles
from .top_points import only_tops
from .tops import Pits, highest_of


def run(job: DsmJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    canopy_target = RasterTarget.claim(staging, job.canopy, "CANOPY") if job.canopy else None
    if job.dem and not job.canopy:
        stage.warn("DEM serves only for CANOPY, which was not asked for.")
    sources, plan = opened_and_planned(job, staging, stage)
    ground: GroundLevel | None = given_ground(job.dem, sources, staging, stage) if job.canopy and job.dem else None
    finds_ground = bool(job.canopy) and ground is None
    steps = stage.steps(read=30, tops=45, ground=125 if finds_ground else 0, tiles=18, holes=2, write=5)

    gridding = Gridding.read(job, sources, plan, staging, steps["read"])
    radius, grid = gridding.radius(job.radius), gridding.grid
    pits = Pits.of(gridding.survey, grid)
    gridding, pit_fills = only_tops(gridding, radius, pits, steps["tops"])
    tops = gridding.points
    side = job.tile_size or tile_side(tops, grid, job.threads)
    if finds_ground:
        ground = TinLevel.of(_for_ground(job), sources, staging, steps["ground"])

    def work(tile: Tile) -> tuple[np.ndarray, np.ndarray | None]:
        surface = _surface(tops, pit_fills, Delaunay(radius), pits, grid, tile)
        return surface.astype(np.float32), _canopy(surface, ground, grid, tile) if ground else None

    # Only the whole surface shows which voids are holes.
    room = Memory.of(job, staging).spare // 16
    surfaces, canopies = (KeptTiles(grid.whole, side, room, staging) for _ in range(2))
    for tile, (surface, canopy) in each_tile(work, grid, side, job.threads, steps["tiles"], travels=True):
        surfaces.add(tile, surface)
        if canopy is not None:
            canopies.add(tile, canopy)
    holes = Holes.of(surfaces, grid, gridding.crs, steps["holes"]) if job.radius is None else None
    if holes:
        stage.info(f"Holes in the surface: {len(holes.dry):,} filled, and {holes.wet:,} left void as water.")

    def finished(tile: Tile) -> tuple[np.ndarray, np.ndarray | None]:
        surface, canopy = surfaces.of_tile(tile), canopies.of_tile(tile) if ground else None
        filled = holes.heights(tile) if holes else None
        if filled is None:
            return surface, canopy
        if ground and canopy is not None:
            canopy = np.fmax(canopy, _canopy(filled, ground, grid, tile))
        return np.fmax(surface, filled), canopy

    with contextlib.ExitStack() as files:
        writer = files.enter_context(RasterWriter(target, grid, gridding.crs, job.threads))
        if canopy_target:
            has_own_unit = not gridding.crs.has_plain_heights
            canopy_writer = files.enter_context(
                RasterWriter(
                    canopy_target, grid, gridding.crs, job.threads, bands=["canopy height"], heights=has_own_unit
                )
            )
        for tile, (surface, canopy) in each_tile(finished, grid, side, job.threads, steps["write"]):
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


def _surface(
    tops: Neighbourhood, pit_fills: PointStore | None, between: Delaunay, pits: Pits, grid: Grid, tile: Tile
) -> np.ndarray:
    window = tile.grown(2)
    heights, _ = highest_of(tops.gather(box_around(grid, window)), grid, window)
    empty = np.isinf(heights)
    if empty.any():
        heights[empty] = between(replace(tops, focus=lambda xs, ys: empty.copy()), grid, window)[0][empty]
    # The triangles around a low point at the rim of a crown can leave it in a pit of its own.
    heights = pits._replace(radius=min(pits.radius, 1)).filled(heights)[tile.within(window)]
    # The TIN does not reach a pit at the survey's edge, or one that is wider than its longest edge.
    if pit_fills and np.isnan(heights).any():
        raised, _ = highest_of(pit_fills.gather(box_around(grid, tile)), grid, tile)
        heights = np.where(np.isnan(heights) & np.isfinite(raised), raised, heights)
    return np.asarray(heights)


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
