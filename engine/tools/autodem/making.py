"""The second half of `autodem`: from the decisions and the points nearby to the tiles of the DEM."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.boxes import box_table, meeting
from ...jobs.autodem import AutoDemJob
from ...methods.gaps.far_points import coarser_levels
from ...methods.gaps.filler import GapFiller
from ...methods.gridded_points import GriddedPoints
from ...methods.gridding import Gridding
from ...methods.raster_outputs import Recipe
from ...methods.review.doubts import Doubt, DoubtAreas
from ...methods.water.bodies import Waters
from ...methods.water.levels import WaterBody
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...tiling.fingerprints import key_of, settings_of
from .decisions import Decisions
from .ground_points import GroundPoints
from .reach import LocalReach
from .terrain import Hidden, Terrain

# Without MAX_GAP, ground that something hides is filled this far from the points: under buildings, and otherwise.
_HIDDEN_REACH_METRES = (200.0, 30.0)
# In point spacings: how far around a tile its points are fetched, if there is no wide gap.
_SEEN_SPACINGS = 150


def terrain_for(
    job: AutoDemJob, gridding: Gridding, decisions: Decisions, ground: GroundPoints, stage: Stage
) -> Terrain:
    """What makes any one tile."""
    grid, memory = decisions.grid, Memory.of(job, gridding.staging)
    points = ground.with_lines.with_added(ground.open_water)
    filler, max_gap = GapFiller(points, decisions.gap_model, grid.bounds(), ground.cover), decisions.max_gap
    if catalogue := gridding.sources.catalogue:
        what = decisions.correction, settings_of(job)["break_lines"], job.break_lines and gridding.survey.spacing
        filler = replace(filler, levels=coarser_levels(points, filler.model.lag, what, catalogue, job.threads, stage))
    hidden = None
    if job.max_gap is None and not gridding.survey.selection.filter:  # what a filter leaves out is not hidden
        reaches = (metres / gridding.crs.map_unit for metres in _HIDDEN_REACH_METRES)
        hidden = Hidden(ground.cover, *(LocalReach.of(points, grid, max_gap, reach) for reach in reaches))
    method = decisions.method.built() if decisions.method else None
    all_wet = job.max_gap is None or bool(job.water_bodies)
    return Terrain(
        grid=grid,
        method=GriddedPoints(method) if method and decisions.points_on_centres else method,
        filler=filler,
        without_lines=ground.measured.with_added(ground.open_water) if ground.with_lines.added else None,
        near=LocalReach.of(points, grid, max_gap, max_gap).mapped_if_long(memory, stage.part(1, 1)),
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


def recipe_of(job: AutoDemJob, gridding: Gridding, decisions: Decisions) -> Recipe:
    """Corrections, water and doubts are local, so mending one place leaves distant tiles alone."""
    bodies, doubts = decisions.water_bodies, decisions.doubts if job.uncertainty else ()
    shapes: list[WaterBody | Doubt] = [*bodies, *doubts]
    sees = max(2 * max(_HIDDEN_REACH_METRES) / gridding.crs.map_unit, _SEEN_SPACINGS * decisions.spacing)
    boxes, keys = box_table(each.polygon.bounds for each in shapes), list(map(key_of, shapes))

    def local(box: Box) -> list[str]:
        return sorted(keys[number] for number in meeting(boxes, box))

    common = settings_of(job, ("corrections",)), replace(decisions, water_bodies=(), doubts=())
    reach = decisions.max_gap + 2 * max(decisions.cover_side, decisions.grid.cell_size)
    return Recipe(common, reach, sees + 3 * decisions.max_gap, local, [body.polygon.bounds for body in bodies])
