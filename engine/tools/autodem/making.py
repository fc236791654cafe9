"""The second half of `autodem`: from the decisions and the points nearby to the tiles of the DEM."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...geometry.grid import Grid, Tile, each_tile
from ...jobs.autodem import AutoDemJob
from ...methods.gaps.filler import GapFiller
from ...methods.gridded_points import GriddedPoints
from ...methods.gridding import Gridding
from ...methods.review.doubts import DoubtAreas
from ...methods.water.bodies import Waters
from ...points.tiler import Neighbourhood, tile_side
from ...rasters.distance import within_reach
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.processes import give_back_memory
from .decisions import Decisions
from .ground_points import GroundPoints, new_store
from .terrain import Hidden, Terrain, TerrainTile

# Without MAX_GAP, ground that something hides is filled this far from the points: under buildings, and otherwise.
_HIDDEN_REACH_METRES = (200.0, 30.0)
# How far beyond the grid, in point spacings, a point still keeps cells within MAX_GAP.
_MARGIN_SPACINGS = 24


def make_tiles(
    job: AutoDemJob, gridding: Gridding, decisions: Decisions, ground: GroundPoints, stage: Stage
) -> Iterator[tuple[Tile, TerrainTile]]:
    terrain = terrain_for(job, gridding, decisions, ground, stage.still())
    give_back_memory()
    side = job.tile_size or tile_side(terrain.filler.points, decisions.grid, job.threads)
    return each_tile(terrain, decisions.grid, side, job.threads, stage, travels=True)


def terrain_for(
    job: AutoDemJob, gridding: Gridding, decisions: Decisions, ground: GroundPoints, stage: Stage
) -> Terrain:
    """What makes any one tile."""
    grid, memory = decisions.grid, Memory.of(job, gridding.staging)
    points = ground.with_lines.with_added(ground.open_water)
    stores = partial(new_store, memory, gridding.staging)
    filler = GapFiller(points, decisions.gap_model, grid.bounds(), stores, ground.cover)
    near = _near_points(grid, points, decisions.max_gap, memory, stage)
    hidden = None
    if job.max_gap is None and not gridding.survey.selection.filter:  # what a filter leaves out is not hidden
        hidden = Hidden(ground.cover, *(near(metres / gridding.crs.map_unit) for metres in _HIDDEN_REACH_METRES))
    method = decisions.method.built() if decisions.method else None
    all_wet = job.max_gap is None or bool(job.water_bodies)
    return Terrain(
        grid=grid,
        method=GriddedPoints(method) if method and decisions.points_on_centres else method,
        filler=filler,
        without_lines=ground.measured.with_added(ground.open_water) if ground.with_lines.added else None,
        near=near(decisions.max_gap),
        hidden=hidden,
        boundary=ground.boundary,
        waters=Waters(decisions.water_bodies),
        always_wet=np.array([all_wet or body.basis == "returns" for body in decisions.water_bodies], bool),
        water_rule=job.water,
        floor=decisions.floor,
        doubts=DoubtAreas(decisions.doubts),
        uncertainty=decisions.uncertainty,
        deviation_scale=decisions.deviation_scale,
    )


def void_causes(job: AutoDemJob, max_gap: float, unit: str) -> list[str]:
    causes = {
        f"beyond MAX_GAP, {max_gap:g} {unit}, from any point": True,
        "outside BOUNDARY": job.boundary,
        "on water": job.water == "void",
        "where BREAK_LINES hide every point": job.break_lines,
    }
    return [cause for cause, applies in causes.items() if applies]


def _near_points(
    grid: Grid, points: Neighbourhood, max_gap: float, memory: Memory, stage: Stage
) -> Callable[[float], ScratchRaster]:
    """For any reach, which cells lie within it of one that holds a point."""
    cell = abs(grid.x.step), abs(grid.y.step)
    margin = max(
        _MARGIN_SPACINGS * max(points.spacing / min(cell), 1), min(max_gap / min(cell), max(grid.cols, grid.rows))
    )
    area = grid.whole.union(grid.cells_under(points.bounds).clipped(grid.whole.grown(math.ceil(margin))))
    occupied = ScratchRaster.blank(area, np.uint8, memory, area.cols * area.rows <= memory.spare // 8)
    for batch in [*points.store.batches, *(points.added.batches if points.added else ())]:
        occupied.mark(*grid.cells_of(*batch.loaded().points.T[:2]), 1)
        stage.reach(0)
    return lambda reach: within_reach(lambda band: occupied.read(band) != 0, area, cell, reach, memory, stage)
