"""Which points β reduction removes, and which of them `MAX_ERROR` puts back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..kernels.buckets import Box
from ..kernels.delaunay import CHECKED, delaunay_at_points
from ..kernels.neighbours import Index, room_for
from ..kernels.patches import empty_patches, gather_patches
from ..kernels.reduction import tally_cells
from .feedback import Stage
from .io.raster_reader import Dem
from .lattice import Tile, split
from .lookup import values_at
from .slope_map import SlopeMap
from .store import PointStore
from .survey import Survey
from .threads import in_order
from .tiler import Neighbourhood, index_of

Result = TypeVar("Result")

_POINTS_PER_TILE = 100_000
# A removed point under a triangle with a longer edge than this many cells is put back unchecked.
_LONGEST_EDGE_CELLS = 30


class TilePoints(NamedTuple):
    """The points of a tile, their places in the input, and the numbers of their cells within the tile."""

    points: np.ndarray
    places: np.ndarray
    cells: np.ndarray


@dataclass(frozen=True)
class Cells:
    """A numbered survey divided into cells on multiples of `size`, and those into tiles. Rows run northward."""

    survey: Survey
    size: float
    threads: int

    def box(self, tile: Tile) -> Box:
        edges = tile.col, tile.row, tile.col + tile.cols, tile.row + tile.rows
        return Box(*(edge * self.size for edge in edges)).grown(0.01 * self.size)

    def tiles(self) -> list[Tile]:
        """Those that may hold points."""
        store = self.survey.store
        west, south, east, north = (math.floor(edge / self.size) for edge in store.bounds)
        side = min(max(round(math.sqrt(_POINTS_PER_TILE) * self.survey.spacing / self.size), 1), 1 << 24)

        def occupied(area: Tile, span: int) -> Iterator[Tile]:
            for tile in split(area, span):
                if store.may_have_points(self.box(tile)):
                    yield from [tile] if span == side else occupied(tile, span // 8)

        whole = Tile(west, south, east - west + 1, north - south + 1)
        return list(occupied(whole, side * 8 ** math.ceil(math.log(max(whole.cols, whole.rows, side) / side, 8))))

    def points(self, tile: Tile) -> TilePoints:
        points = self.survey.store.gather(self.box(tile))
        col, row = np.floor(points[:, 0] / self.size) - tile.col, np.floor(points[:, 1] / self.size) - tile.row
        inside = (col >= 0) & (col < tile.cols) & (row >= 0) & (row < tile.rows)
        points = np.compress(inside, points, axis=0)
        cells = (row * tile.cols + col)[inside].astype(np.int64)
        if tile.cols * tile.rows > 4 * len(points):  # mostly empty cells are not worth a tally each
            cells = np.unique(cells, return_inverse=True)[1]
        return TilePoints(points, self.survey.store.places_of(points), cells)

    def each(self, work: Callable[[Tile], Result], tiles: Sequence[Tile], stage: Stage) -> Iterator[Result]:
        for done, result in enumerate(in_order(work, tiles, self.threads, ahead=2), 1):
            yield result
            stage.reach(done / len(tiles))


def thin(
    cells: Cells, slopes: SlopeMap, raster: Dem, reducible: Sequence[int], betas: Sequence[float], seed: int,
    classes: np.ndarray, removed: np.ndarray, stage: Stage,
) -> None:  # fmt: skip
    """Set each point's slope class, and bit n of `removed` if `betas[n]` removes it. `raster` holds the slopes."""
    # Column 0 of the tallies is for all the classes that stay.
    column_of = np.zeros(256, np.uint8)
    column_of[list(reducible)] = range(1, len(reducible) + 1)

    def decide(tile: Tile) -> None:
        points, places, cell = cells.points(tile)
        classes[places] = own = slopes.classes_of(
            values_at(raster, points[:, 0], points[:, 1]).astype(np.float32).astype(float)
        )
        column, shape = column_of[own], (cell.max(initial=0) + 1, len(reducible) + 1)
        counts, chosen = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        tally_cells(points, cell, column, seed, counts, np.full(shape, 2.0), chosen)
        bits_of = np.zeros(shape, np.uint8)
        for bit, beta in enumerate(betas):
            enough = (100 * counts[:, 1:] >= beta * counts.sum(axis=1, keepdims=True)) & (counts[:, 1:] > 0)
            bits_of[:, 1:] |= (enough & (enough.cumsum(axis=1) == 1)).astype(np.uint8) << bit
        bits = bits_of.ravel()[cell * shape[1] + column]
        bits[chosen[counts > 0]] = 0
        removed[places] = bits

    for _ in cells.each(decide, cells.tiles(), stage):
        pass


def survivors(store: PointStore, removed: np.ndarray, bit: int, points: np.ndarray) -> np.ndarray:
    return np.compress(removed[store.places_of(points)] >> bit & 1 == 0, points, axis=0)


def restore(cells: Cells, removed: np.ndarray, max_error: float, reaches: np.ndarray, stage: Stage) -> int:
    """Clear bit 0 of `removed` until the TIN of the kept points is within `max_error` of all the others.

    Each round puts back the worst point of each cell, then of ever smaller parts of it. A round sees only the
    outcome of the one before, so neither tiles nor threads matter. `reaches` is scratch, a float for each point.
    Returns how many points were put back.
    """
    store, spacing = cells.survey.store, cells.survey.spacing
    longest, tiles = _LONGEST_EDGE_CELLS * max(cells.size, spacing), cells.tiles()
    kept = Neighbourhood(store, math.sqrt(spacing * max(cells.size, spacing)), partial(survivors, store, removed, 0))
    fresh, total, rounds = np.empty((0, 3)), 0, 0

    def worst_in(tile: Tile) -> np.ndarray:
        points, places, cell = cells.points(tile)
        chosen = removed[places] & 1 == 1
        if rounds and chosen.any():
            chosen[chosen] = _within_reach(points[chosen], reaches[places[chosen]], fresh, cells.box(tile))
        points, places, cell = points[chosen], places[chosen], cell[chosen]
        if not len(points):
            return points
        x, y, (heights, reach), found = (
            points[:, 0].copy(),
            points[:, 1].copy(),
            np.full((2, len(points)), np.inf),
            room_for(1),
        )

        def search(index: Index, pending: np.ndarray) -> None:
            delaunay_at_points(index, x, y, pending, heights, reach, longest, kept.spacing, found)

        kept.settle(x, y, longest, search)
        errors = np.where(np.isnan(heights) | np.isinf(reach), np.inf, np.abs(heights - points[:, 2]))
        # Those that are too far off are looked at again in the next round, whatever happens around them.
        reaches[places] = np.where(errors > max_error, np.inf, 1.001 * reach)
        parts = 2 ** min(rounds // 3, 10)
        part = (cell * parts + np.floor(x / cells.size % 1 * parts)) * parts + np.floor(y / cells.size % 1 * parts)
        order = np.flatnonzero(errors > max_error)
        order = order[np.lexsort((*points[order].T[::-1], -errors[order], part[order]))]
        return points[order[np.unique(part[order], return_index=True)[1]]]

    waiting = tiles
    while True:
        fresh = np.concatenate(
            list(cells.each(worst_in, waiting, stage.part(1 - 0.7**rounds, 1 - 0.7 ** (rounds + 1))))
        )
        if not len(fresh):
            return total
        removed[store.places_of(fresh)] &= 0xFE
        fresh = fresh[np.argsort(fresh[:, 0]), :3]
        waiting = [tile for tile in tiles if len(_inside(fresh, cells.box(tile).grown(CHECKED * longest)))]
        total, rounds = total + len(fresh), rounds + 1


def _inside(points: np.ndarray, box: Box) -> np.ndarray:
    """Of points sorted by x."""
    points = points[np.searchsorted(points[:, 0], box.west) : np.searchsorted(points[:, 0], box.east, "right")]
    return points[(points[:, 1] >= box.south) & (points[:, 1] <= box.north)]


def _within_reach(points: np.ndarray, reaches: np.ndarray, fresh: np.ndarray, box: Box) -> np.ndarray:
    """Which points have one of the fresh ones within their reach."""
    near, reach = np.isinf(reaches), float(reaches[np.isfinite(reaches)].max(initial=0))
    fresh = _inside(fresh, box.grown(reach))
    if len(fresh):
        patches = empty_patches(len(points), 1)
        gather_patches(index_of(fresh), points[:, 0].copy(), points[:, 1].copy(), reach, False, room_for(1), patches)
        near |= (patches.counts == 1) & (np.hypot(patches.east[:, 0], patches.north[:, 0]) <= reaches)
    return np.asarray(near)
