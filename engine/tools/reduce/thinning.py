"""Which points β reduction removes, and which of them `MAX_ERROR` puts back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....kernels.buckets import Box
from ....kernels.delaunay import CHECKED, delaunay_at_points
from ....kernels.neighbours import Index, room_for
from ....kernels.patches import empty_patches, gather_patches
from ....kernels.reduction import tally_cells
from ...geometry.grid import Tile
from ...io.raster.reader import Dem
from ...points.labelling import PointTiles, TilePoints
from ...points.store import PointStore
from ...points.tiler import Neighbourhood, index_of
from ...rasters.lookup import values_at
from ...rasters.slopes import SlopeMap
from ...runtime.feedback import Stage
from ...runtime.progress import each_result

# A removed point under a triangle with a longer edge than this many cells is put back unchecked.
_LONGEST_EDGE_CELLS = 30
# The bits of a point that repeats one of another file. It is in no tile, and is never written.
REPEATED = 255


def removes(counts: np.ndarray, beta: float) -> np.ndarray:
    """Sharma's rule: which class, if any, each cell reduces to one point.

    `counts` has a row for each cell. Column 0 counts the points of the classes that always stay, and the others
    those of the reducible classes, flattest first. The first of these that has β % of the cell's points is reduced.
    """
    reducible, totals = counts[:, 1:], counts.sum(axis=1, keepdims=True)
    has_share = (100 * reducible >= beta * totals) & (reducible > 0)
    is_first = has_share.cumsum(axis=1) == 1
    reduced = np.zeros(counts.shape, bool)
    reduced[:, 1:] = has_share & is_first
    return reduced


def thin(
    tiles: PointTiles, slopes: SlopeMap, raster: Dem, reducible: Sequence[int], betas: Sequence[float], seed: int,
    classes: np.ndarray, removed: np.ndarray, stage: Stage,
) -> None:  # fmt: skip
    """Set each point's slope class, and bit n of `removed` if `betas[n]` removes it. `raster` holds the slopes."""
    column_of = np.zeros(256, np.uint8)
    column_of[list(reducible)] = range(1, len(reducible) + 1)

    def decide(own: TilePoints) -> np.ndarray:
        degrees = values_at(raster, own.points[:, 0], own.points[:, 1])
        # Rounded as the slope raster is, so that a slope on a break falls on the same side of it.
        slope_classes = slopes.classes_of(degrees.astype(np.float32).astype(float))
        classes[own.places] = slope_classes
        columns = column_of[slope_classes]

        shape = own.cells.max(initial=0) + 1, len(reducible) + 1
        counts, drawn = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        tally_cells(own.points, own.cells, columns, seed, counts, np.full(shape, 2.0), drawn)
        verdicts = np.zeros(shape, np.uint8)
        for bit, beta in enumerate(betas):
            verdicts |= removes(counts, beta).view(np.uint8) << np.uint8(bit)

        bits = verdicts.ravel()[own.cells * shape[1] + columns]
        bits[drawn[counts > 0]] = 0  # the point drawn for each class of each cell stays
        return bits

    tiles.label(removed, decide, stage)


def is_removed(bits: np.ndarray, bit: int = 0) -> np.ndarray:
    return np.asarray((bits & (1 << bit)) != 0)


def survivors(store: PointStore, removed: np.ndarray, bit: int, points: np.ndarray) -> np.ndarray:
    return np.compress(~is_removed(removed[store.places_of(points)], bit), points, axis=0)


def restore(tiles: PointTiles, removed: np.ndarray, max_error: float, reaches: np.ndarray, stage: Stage) -> int:
    """Clear bit 0 of `removed` until the TIN of the kept points is within `max_error` of all the others.

    Each round puts back the worst point of each cell, then of ever smaller parts of it. A round sees only the
    outcome of the one before, so neither tiles nor threads matter. `reaches` is scratch, a float for each point.
    Returns how many points were put back.
    """
    store, spacing = tiles.survey.store, tiles.survey.spacing
    longest = _LONGEST_EDGE_CELLS * max(tiles.size, spacing)
    kept = Neighbourhood(store, math.sqrt(spacing * max(tiles.size, spacing)), partial(survivors, store, removed, 0))
    fresh, total, rounds = np.empty((0, 3)), 0, 0

    def worst_in(tile: Tile) -> np.ndarray:
        _, points, places, cells = tiles.points(tile)
        chosen = is_removed(removed[places])
        if rounds and chosen.any():
            chosen[chosen] = _within_reach(points[chosen], reaches[places[chosen]], fresh, tiles.box(tile))
        points, places, cells = points[chosen], places[chosen], cells[chosen]
        if not len(points):
            return points
        errors, reach = _errors_of_tin(kept, points, longest)
        too_far = errors > max_error
        # Those that are too far off are looked at again in the next round, whatever happens around them.
        reaches[places] = np.where(too_far, np.inf, 1.001 * reach)
        points, errors = points[too_far], errors[too_far]
        parts = _parts_of(points, cells[too_far], tiles.size, 2 ** min(rounds // 3, 10))
        worst_first = np.lexsort((*points.T[::-1], -errors, parts))
        return points[worst_first[np.unique(parts[worst_first], return_index=True)[1]]]

    waiting = tiles.tiles
    while True:
        this_round = stage.part(1 - 0.7**rounds, 1 - 0.7 ** (rounds + 1))
        fresh = np.concatenate(list(each_result(worst_in, waiting, tiles.threads, this_round, ahead=2)))
        if not len(fresh):
            return total
        removed[store.places_of(fresh)] &= 0b1111_1110
        fresh = fresh[np.argsort(fresh[:, 0]), :3]
        waiting = [tile for tile in tiles.tiles if len(_inside(fresh, tiles.box(tile).grown(CHECKED * longest)))]
        total, rounds = total + len(fresh), rounds + 1


def _errors_of_tin(kept: Neighbourhood, points: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """How far the TIN misses each point, infinite if it has no triangle there; and how near a new point can matter."""
    x, y = points[:, 0].copy(), points[:, 1].copy()
    heights, reach = np.full((2, len(points)), np.inf)
    found = room_for(1)

    def search(index: Index, pending: np.ndarray) -> None:
        delaunay_at_points(index, x, y, pending, heights, reach, longest, kept.spacing, found)

    kept.settle(x, y, longest, search)
    return np.where(np.isnan(heights) | np.isinf(reach), np.inf, np.abs(heights - points[:, 2])), reach


def _parts_of(points: np.ndarray, cells: np.ndarray, size: float, per_side: int) -> np.ndarray:
    """A number for the part of its cell in which each point lies, when cells are cut into `per_side` squared."""
    across, up = (np.floor((points[:, axis] / size) % 1 * per_side) for axis in (0, 1))
    return np.asarray((cells * per_side + across) * per_side + up)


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
