"""From a survey to the points of its surface."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geometry.grid import Tile
from ...methods.gridding import Gridding
from ...methods.ground.high_noise import HighNoiseRule
from ...points.store import PointStore, StoreBuilder
from ...points.tiler import tile_side
from ...points.tiles import occupied_tiles
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from .fog import Fog, FogFinder
from .tops import Pits, Tops

# The TIN looks this many of its longest edges beyond the grid.
_LOOKS_BEYOND = 3


@dataclass
class _Collected:
    tops: StoreBuilder
    pits: StoreBuilder
    suspects: set[Tile]
    strays: int = 0
    in_fog: int = 0


def only_tops(gridding: Gridding, radius: float, pits: Pits, stage: Stage) -> tuple[Gridding, PointStore | None]:
    """With the points of the surface in place of all, whose memory is then free; and those that fill its pits."""
    survey, grid = gridding.survey, gridding.grid
    reach = grid.whole.grown(math.ceil(_LOOKS_BEYOND * radius / min(abs(grid.x.step), abs(grid.y.step))) + 2)
    area = grid.cells_under(survey.store.bounds).clipped(reach)
    tiles = list(occupied_tiles(survey.store, grid, area, tile_side(gridding.points, grid, gridding.job.threads)))
    finder = FogFinder.of(survey.store, survey.spacing, survey.crs)
    tops_in = Tops(survey.store, HighNoiseRule(survey.spacing, survey.crs), grid, pits, finder)
    found = _collected(tops_in, tiles, gridding, stage.part(0, 0.9))
    cubes = list(each_result(finder, sorted(found.suspects), gridding.job.threads, stage.part(0.9, 0.95), travels=1))
    if any(map(len, cubes)):
        fog = Fog.of(np.concatenate(cubes), finder.size)
        found.tops.clear()
        found.pits.clear()
        found = _collected(replace(tops_in, fog=fog), tiles, gridding, stage.part(0.95, 1))
        if found.in_fog:
            lowest, highest = (level * fog.size[2] for level in (fog.corner[2], fog.corner[2] + fog.shape[2]))
            stage.warn(
                f"{found.in_fog:,} points float high above the rest like fog or smoke, and are left out. They lie "
                f"between the heights {lowest:.0f} and {highest:.0f}. Check the surface there."
            )
    if not found.tops.batches:
        raise DemsmithError(f"{survey.sources.name} has no points near the grid. Check EXTENT or TEMPLATE.")
    if found.strays:
        stage.info(f"{found.strays:,} stray points in the air are left out.")
    tops = replace(survey, store=PointStore(found.tops.batches), spacing=max(survey.spacing, grid.cell_size))
    return replace(gridding, survey=tops), PointStore(found.pits.batches) if found.pits.batches else None


def _collected(tops_in: Tops, tiles: list[Tile], gridding: Gridding, stage: Stage) -> _Collected:
    job, staging = gridding.job, gridding.staging
    room, new_file = 0 if stage.cluster else Memory.of(job, staging).spare // 4, partial(staging.scratch_path, "tops")
    found = _Collected(StoreBuilder(room, new_file), StoreBuilder(room // 4, new_file), set())
    for own in each_result(tops_in, tiles, job.threads, stage, travels=4):
        found.strays += own.strays
        found.in_fog += own.in_fog
        found.suspects |= own.suspects
        for builder, batch in ((found.tops, own.tops), (found.pits, own.pits)):
            if batch:
                builder.add(batch)
    return found
