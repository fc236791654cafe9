"""From points to the top of what stands on the ground, and to its height above the ground."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import Grid, Tile
from ...io.raster.writer import RasterForm
from ...jobs.bare_earth import BareEarthInput
from ...jobs.dsm import DsmJob
from ...methods.gridding import Gridding, opened_and_planned
from ...methods.ground.ground_height import GroundLevel, TinLevel
from ...methods.height_units import given_ground
from ...methods.raster_outputs import MadeTile, RasterOutputs, Recipe
from ...methods.tin import Delaunay
from ...points.store import PointStore
from ...points.tiler import Neighbourhood
from ...points.tiles import box_around
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.progress import undivided
from ...runtime.staging import Staging
from ...tiling.fingerprints import key_of, settings_of
from .holes import Holes
from .surfaces import kept_surfaces
from .top_points import only_tops
from .tops import Pits, highest_of


def run(job: DsmJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    outputs = RasterOutputs.claim(job, staging, {"OUTPUT": job.output, "CANOPY": job.canopy})
    if job.dem and not job.canopy:
        stage.warn("DEM serves only for CANOPY, which was not asked for.")
    sources, plan = opened_and_planned(job, staging, stage, outputs.folder)
    ground: GroundLevel | None = given_ground(job.dem, sources, staging, stage) if job.canopy and job.dem else None
    finds_ground = bool(job.canopy) and ground is None
    steps = stage.steps(read=30, tops=45, ground=125 if finds_ground else 0, tiles=18, holes=2, write=5)

    gridding = Gridding.read(job, sources, plan, staging, steps["read"])
    radius, grid = gridding.radius(job.radius), gridding.grid
    pits = Pits.of(gridding.survey, grid)
    as_read = gridding.survey if sources.catalogue else None  # which holds no points, and knows the files
    gridding, pit_fills = only_tops(gridding, radius, pits, steps["tops"])
    tops = gridding.points
    if finds_ground:
        ground = TinLevel.of(_for_ground(job), sources, staging, steps["ground"])

    def work(tile: Tile) -> list[np.ndarray]:
        surface = _surface(tops, pit_fills, Delaunay(radius), pits, grid, tile)
        return [surface.astype(np.float32), *([_canopy(surface, ground, grid, tile)] if ground else [])]

    # Only the whole surface shows which voids are holes, so a tile depends on every file.
    key = (
        key_of(settings_of(job), bool(ground), sources.catalogue.identities(sources.files)) if sources.catalogue else ""
    )
    layers = kept_surfaces(gridding, work, len(outputs.targets), key, steps["tiles"])
    holes = undivided(partial(Holes.of, layers[0], grid, gridding.crs), steps["holes"]) if job.radius is None else None
    if holes:
        stage.info(f"Holes in the surface: {len(holes.dry):,} filled, and {holes.wet:,} left void as water.")

    def finished(window: Tile) -> MadeTile:
        rasters = [layer.read(window) for layer in layers]
        for tile in layers[0].under(window) if holes else ():
            if (filled := present(holes).heights(tile)) is not None:
                part, fills = tile.clipped(window), [filled, *([_canopy(filled, ground, grid, tile)] if ground else [])]
                for values, more in zip(rasters, fills):
                    values[part.within(window)] = np.fmax(values[part.within(window)], more[part.within(tile)])
        return MadeTile(rasters)

    forms = [RasterForm(), RasterForm(("canopy height",), not gridding.crs.has_plain_heights)][: len(layers)]
    recipe = partial(Recipe, key, radius + grid.cell_size, 0.0, None, holes.boxes if holes else ())
    voids = outputs.write(
        as_read or gridding.survey, grid, gridding.crs, forms, finished, gridding.tile_side, recipe,
        steps["write"], travels=False,
    ).void_cells  # fmt: skip
    gridding.report_voids(voids[0])
    if job.canopy:
        _report_groundless(job, voids[1] - voids[0], grid.cells - voids[0], stage)
    return {"OUTPUT": job.output, "CANOPY": job.canopy, "TILE_FOLDER": job.tile_folder}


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
