"""A sparse copy of a tiled survey, from which a tile beside a wide gap takes what it needs of the far side."""

from __future__ import annotations

from ...geometry.grid import Tile
from ...points.catalogue.batches import OUTLINE_RECORDS, BatchOutline, key_of_batch
from ...points.catalogue.catalogue import Catalogue
from ...points.store import Batch, PointStore
from ...points.tiler import Neighbourhood
from ...points.tiles import Squares, box_around, occupied_tiles
from ...runtime.feedback import Stage
from ...tiling.fingerprints import key_of
from .filler import THINNING
from .thinning import BLOCK_SQUARES, ThinnedPoints

_SQUARES_AT_A_TIME = 4 * BLOCK_SQUARES


def coarser_levels(
    points: Neighbourhood, lag: float, what: object, catalogue: Catalogue, threads: int, stage: Stage
) -> tuple[Neighbourhood, Neighbourhood]:
    """The first two of a `GapFiller`. The second has one point in 256, and is kept in the notebook.

    `what` is all that the points depend on, besides their batches.
    """
    first = ThinnedPoints.of(points, THINNING * lag)
    second, keeper = ThinnedPoints.of(first, THINNING**2 * lag), catalogue.keeper
    squares, stores = Squares(second.spacing), [store for store in (points.store, points.added) if store]
    area = squares.cells_under(points.bounds)
    area = area.from_multiples_of(_SQUARES_AT_A_TIME)
    tiles = {tile for store in stores for tile in occupied_tiles(store, squares, area, _SQUARES_AT_A_TIME)}
    common, tasks = key_of(lag, what), {}
    for tile in sorted(tiles, key=lambda tile: (tile.row, tile.col)):
        near = [batch for store in stores for batch in store.meeting(box_around(squares, tile)) if batch.IS_LAZY]
        tasks[key_of("far points", common, tile, list(map(key_of_batch, near)))] = tile

    def thinned(key: str, tile: Tile) -> list[BatchOutline]:
        chosen = second.in_squares(tile)
        return [keeper.stored(key, Batch.of(chosen))] if len(chosen) else []

    found = catalogue.notebook.each(tasks, thinned, OUTLINE_RECORDS, threads, stage, "Parts thinned")
    store = PointStore([keeper.restored(outline) for outlines in found for outline in outlines])
    return first, Neighbourhood(store, second.spacing, walls=points.walls)
