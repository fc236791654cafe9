"""The surface and the canopy height of every tile, before the holes are filled."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.grid import Tile, each_tile, split
from ...methods.gridding import Gridding
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...tiling.fingerprints import key_of
from .kept_tiles import KeptTiles, NotedTiles

# A tiled job notes so many tiles a side together.
_BLOCK_TILES = 4

TileWork = Callable[[Tile], list[np.ndarray]]


def kept_surfaces(gridding: Gridding, work: TileWork, layers: int, key: str, stage: Stage) -> list[KeptTiles]:
    """`work` gives so many `layers` of a tile. A tiled job notes them by a `key` of what they depend on."""
    job, grid, side, catalogue = gridding.job, gridding.grid, gridding.tile_side, gridding.sources.catalogue
    if catalogue is None:
        room = Memory.of(job, gridding.staging).spare // 16
        kept = [KeptTiles(grid.whole, side, room, gridding.staging) for _ in range(layers)]
        for tile, results in each_tile(work, grid, side, job.threads, stage, travels=True):
            for own, values in zip(kept, results):
                own.add(tile, values)
        return kept

    notebook = catalogue.notebook

    def noted(block_key: str, block: Tile) -> list[tuple[int, Tile, str]]:
        names = []
        for tile in split(block, side):
            for layer, values in enumerate(work(tile)):
                if not np.isnan(values).all():
                    names.append((layer, tile, f"{block_key}-{layer}-{tile.col}-{tile.row}"))
                    notebook.write_array(names[-1][2], values.astype(np.float32).ravel())
        return names

    tasks = {key_of("surface", key, side, block): block for block in split(grid.whole, _BLOCK_TILES * side)}
    found = [
        name
        for own in notebook.each(tasks, noted, (Tile,), job.threads, stage, "Blocks of the surface")
        for name in own
    ]
    notebook.discard(tasks)
    return [
        NotedTiles(grid.whole, side, notebook, {tile: name for own, tile, name in found if own == layer})
        for layer in range(layers)
    ]
