"""From a survey to the points of its surface."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import Tile
from ...methods.gridding import Gridding
from ...methods.ground.high_noise import HighNoiseRule
from ...points.catalogue.batches import OUTLINE_RECORDS, BatchKeeper, key_of_batch
from ...points.store import Batch, PointStore, StoreBuilder
from ...points.tiler import tile_side
from ...points.tiles import occupied_tiles
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from ...tiling.fingerprints import key_of
from .fog import Fog, FogFinder
from .tops import Pits, TileTops, Tops

# The TIN looks this many of its longest edges beyond the grid.
_LOOKS_BEYOND = 3
# A tiled job notes the tops of so many tiles a side together.
_BLOCK_TILES = 4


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
    side = tile_side(gridding.points, grid, gridding.job.threads)
    block = _BLOCK_TILES * tile_side(gridding.points, grid, 1) if gridding.sources.catalogue else side
    tiles = list(occupied_tiles(survey.store, grid, area, block))
    finder = FogFinder.of(survey.store, survey.spacing, survey.crs)
    tops_in = Tops(survey.store, HighNoiseRule(survey.spacing, survey.crs), grid, pits, finder)
    found = _collected(tops_in, tiles, gridding, stage.part(0, 0.9))
    suspects, threads = sorted(found.suspects), gridding.job.threads
    cubes = survey.once(
        ("fog", suspects), lambda own: list(each_result(finder, suspects, threads, own, travels=1)), (),
        stage.part(0.9, 0.95), here=True,
    )  # fmt: skip
    if any(map(len, cubes)):
        fog = Fog.of(np.concatenate(cubes), finder.size)
        found.tops.clear()
        found.pits.clear()
        found = _collected(replace(tops_in, fog=fog), tiles, gridding, stage.part(0.95, 1))
        if found.in_fog:
            lowest, highest = (level * fog.size[2] for level in (fog.corner[2], fog.corner[2] + fog.shape[2]))
            stage.warn(
                f"{found.in_fog:,} points float high above the rest like fog or smoke, and are left out. They lie "
                f"between the heights {lowest:.0f} and {highest:.0f} {survey.crs.height_name}. Check the surface there."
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
    if gridding.sources.catalogue:
        results = _noted(tops_in, tiles, gridding.sources.catalogue.keeper, job.threads, stage)
    else:
        results = each_result(tops_in, tiles, job.threads, stage, travels=4)
    for own in results:
        found.strays += own.strays
        found.in_fog += own.in_fog
        found.suspects |= own.suspects
        for builder, batch in ((found.tops, own.tops), (found.pits, own.pits)):
            if batch:
                builder.add(batch)
    return found


def _noted(tops_in: Tops, blocks: list[Tile], keeper: BatchKeeper, threads: int, stage: Stage) -> Iterator[TileTops]:
    """The tops go to the notebook, for a block of tiles at a time."""
    common, tasks = key_of(tops_in.finder.spacing, tops_in.pits, tops_in.fog), {}
    side = max((max(block.cols, block.rows) for block in blocks), default=0) // _BLOCK_TILES + 1
    for block in blocks:
        near = tops_in.store.meeting(tops_in.seen_from(block))
        tasks[key_of("tops", common, tops_in.grid, block, list(map(key_of_batch, near)))] = block

    def noted(key: str, block: Tile) -> list[Any]:
        parts = [tops_in(tile) for tile in occupied_tiles(tops_in.store, tops_in.grid, block, side)]
        outlines = []
        for name, batches in (("tops", [part.tops for part in parts]), ("pits", [part.pits for part in parts])):
            points = np.concatenate([np.empty((0, 3)), *(batch.blocks.points for batch in batches if batch)])
            outlines.append(keeper.stored(f"{key}-{name}", Batch.of(points)) if len(points) else None)
        suspects = sorted({window for part in parts for window in part.suspects})
        return [outlines, sum(part.strays for part in parts), sum(part.in_fog for part in parts), suspects]

    found = keeper.notebook.each(tasks, noted, (Tile, *OUTLINE_RECORDS), threads, stage, "Blocks of highest points")
    keeper.notebook.discard(tasks)
    for outlines, strays, in_fog, suspects in found:
        tops, pits = (keeper.restored(outline) if outline else None for outline in outlines)
        yield TileTops(tops, pits, strays, in_fog, set(suspects))
