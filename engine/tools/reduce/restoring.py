"""Which of the removed points `MAX_ERROR` puts back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ....kernels.points.beta_reduction import greatest_in_squares
from ....kernels.search.buckets import Box
from ...geometry.grid import Tile
from ...methods.gaps.filler import distances_to
from ...methods.tin import tin_at
from ...points.labelling import PointTiles
from ...points.store import Batch, PointStore, StoreBuilder
from ...points.tiler import Neighbourhood, index_of
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from .thinning import is_removed, survivors

# A removed point under a triangle with a longer edge than this many cells is put back unchecked.
_LONGEST_EDGE_CELLS = 30
_POINTS_PER_SQUARE = 32


def restore(tiles: PointTiles, removed: np.ndarray, max_error: float, memory: Memory, stage: Stage) -> int:
    """Clear bit 0 of `removed` until the TIN of the kept points is within `max_error` of all the others.

    Each round puts back the worst point of each cell, then of ever smaller parts of it. A round sees only the
    outcome of the one before, so neither tiles nor threads matter. Returns how many points were put back.
    """
    store, spacing = tiles.survey.store, tiles.survey.spacing
    builder = StoreBuilder(memory.spare // 4, partial(memory.staging.scratch_path, "kept"))

    def kept_of(batch: Batch) -> Batch | None:
        points = np.ascontiguousarray(survivors(store, removed, 0, batch.loaded().points)[:, :3])
        return Batch.of(points) if len(points) else None

    for batch in filter(None, each_result(kept_of, store.batches, tiles.threads, stage.still())):
        builder.add(batch)
    inspector, fresh, total, rounds = _Inspector(tiles, removed, max_error), np.empty((0, 3)), 0, 0
    while True:
        kept = Neighbourhood(PointStore(list(builder.batches)), math.sqrt(spacing * max(tiles.size, spacing)))
        worst_in = partial(inspector.worst_in, kept, fresh, 2 ** min(rounds // 3, 10))
        this_round = stage.part(1 - 0.7**rounds, 1 - 0.7 ** (rounds + 1))
        fresh = np.concatenate(list(each_result(worst_in, tiles.tiles, tiles.threads, this_round, ahead=2)))
        if not len(fresh):
            return total
        removed[store.places_of(fresh)] &= 0b1111_1110
        fresh = fresh[np.argsort(fresh[:, 0]), :3]
        builder.add(Batch.of(np.ascontiguousarray(fresh)))
        total, rounds = total + len(fresh), rounds + 1


@dataclass(frozen=True)
class _Inspector:
    """`reaches` has, for each square of cells in a tile, how near to its removed points a new one can matter."""

    tiles: PointTiles
    removed: np.ndarray
    max_error: float
    reaches: dict[Tile, np.ndarray] = field(default_factory=dict)

    @property
    def _longest(self) -> float:
        return _LONGEST_EDGE_CELLS * max(self.tiles.size, self.tiles.survey.spacing)

    @property
    def _square_cells(self) -> int:
        return math.ceil(math.sqrt(_POINTS_PER_SQUARE) * self.tiles.survey.spacing / self.tiles.size)

    def worst_in(self, kept: Neighbourhood, fresh: np.ndarray, parts_a_side: int, tile: Tile) -> np.ndarray:
        """The points to put back. `fresh` are those of the round before, sorted by x."""
        tiles, side, none = self.tiles, self._square_cells, np.empty((0, self.tiles.survey.store.columns))
        reaches = self.reaches.setdefault(tile, np.full((-(-tile.rows // side), -(-tile.cols // side)), np.inf, "f4"))
        changed = self._changed(tile, reaches, fresh)
        if not changed.any():
            return none
        rows, cols = np.nonzero(changed)
        part = Tile(*(int(each) * side for each in (cols.min(), rows.min(), np.ptp(cols) + 1, np.ptp(rows) + 1)))
        part = part._replace(col=part.col + tile.col, row=part.row + tile.row).clipped(tile)
        points = tiles.survey.store.gather(tiles.box(part))
        cols, rows = tiles.squares.cells_of(points[:, 0], points[:, 1])
        cols -= tile.col
        rows -= tile.row
        squares = rows // side * reaches.shape[1] + cols // side
        chosen = np.flatnonzero(tile.holds(cols, rows) & changed.ravel().take(squares, mode="clip"))
        points = points.take(chosen, axis=0)
        still_out = is_removed(self.removed[tiles.survey.store.places_of(points)])
        points, chosen = points.compress(still_out, axis=0), chosen[still_out]
        reaches[changed] = -np.inf
        if not len(points):
            return none
        heights, reach = tin_at(kept, points[:, 0].copy(), points[:, 1].copy(), self._longest)
        errors = np.where(np.isnan(heights) | np.isinf(reach), np.inf, np.abs(heights - points[:, 2]))
        too_far = errors > self.max_error
        # Those that are too far off are looked at again in the next round, whatever happens around them.
        greatest_in_squares(squares[chosen], np.where(too_far, np.inf, 1.001 * reach), reaches.reshape(-1))
        points, errors, chosen = points[too_far], errors[too_far], chosen[too_far]
        parts = _parts_of(points, rows[chosen] * tile.cols + cols[chosen], tiles.size, parts_a_side)
        worst_first = np.lexsort((*points.T[::-1], -errors, parts))
        return np.asarray(points[worst_first[np.unique(parts[worst_first], return_index=True)[1]]])

    def _changed(self, tile: Tile, reaches: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """Which squares have a point that is too far off, or a fresh one within reach."""
        changed, side = np.asarray(reaches == np.inf), self._square_cells * self.tiles.size
        furthest = float(reaches[~changed].max(initial=0)) + side
        fresh = _inside(fresh, self.tiles.box(tile).grown(furthest + side))
        if len(fresh):
            corner = self.tiles.squares.bounds(tile)
            rows, cols = np.indices(reaches.shape).reshape(2, -1) + 0.5
            distances = distances_to(index_of(fresh), corner.west + cols * side, corner.south + rows * side, furthest)
            changed |= distances.reshape(reaches.shape) <= reaches + 0.71 * side
        return changed


def _parts_of(points: np.ndarray, cells: np.ndarray, size: float, per_side: int) -> np.ndarray:
    """A number for the part of its cell in which each point lies, when cells are cut into `per_side` squared."""
    across, up = (np.floor((points[:, axis] / size) % 1 * per_side) for axis in (0, 1))
    return np.asarray((cells * per_side + across) * per_side + up)


def _inside(points: np.ndarray, box: Box) -> np.ndarray:
    """Of points sorted by x."""
    points = points[np.searchsorted(points[:, 0], box.west) : np.searchsorted(points[:, 0], box.east, "right")]
    return points[(points[:, 1] >= box.south) & (points[:, 1] <= box.north)]
