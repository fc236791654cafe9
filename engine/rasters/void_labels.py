"""Telling the holes in a raster from each other, and from the void around it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..geometry.grid import Tile, split
from ..runtime.feedback import Stage

VALID, OUTSIDE = -1, 0


class VoidLabels:
    """Voids whose cells lie side by side. They are labelled tile by tile, and joined at the seams.

    Those that reach the raster's edge are OUTSIDE, and each hole has a number above that.
    """

    def __init__(self, void_cells: Callable[[Tile], np.ndarray], whole: Tile, side: int, stage: Stage) -> None:
        self._void_cells = void_cells
        self._first_label: dict[Tile, int] = {}
        # Label 0 is the world beyond the raster, and −1 a valid cell.
        count, joins, tiles = 1, [], list(split(whole, side))
        above, left = np.zeros(whole.cols, np.int64), np.zeros(whole.rows, np.int64)
        for done, tile in enumerate(tiles, 1):
            self._first_label[tile] = count
            labels, found = self._labels(tile)
            count += found
            rows, cols = tile.slices
            joins += [_distinct(above[cols], labels[0]), _distinct(left[rows], labels[:, 0])]
            above[cols], left[rows] = labels[-1], labels[:, -1]
            stage.reach(done / len(tiles))
        joins += [_distinct(edge, 0 * edge) for edge in (above, left)]
        pairs = np.concatenate(joins, axis=1)
        pairs = pairs[:, (pairs >= 0).all(axis=0)]
        graph = sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
        parts = connected_components(graph, directed=False)[1]
        # The label −1 finds the last entry.
        self._numbers = np.append(np.where(parts == parts[0], OUTSIDE, parts + 1), VALID)
        self._holed = {
            tile
            for tile, end in zip(tiles, [*list(self._first_label.values())[1:], count])
            if (self._numbers[self._first_label[tile] : end] > OUTSIDE).any()
        }

    def _labels(self, tile: Tile) -> tuple[np.ndarray, int]:
        own, count = ndimage.label(self._void_cells(tile))
        return np.where(own > 0, own.astype(np.int64) + self._first_label[tile] - 1, -1), count

    def has_holes(self, tile: Tile) -> bool:
        return tile in self._holed

    def numbers(self, tile: Tile) -> np.ndarray:
        """For one of the tiles of the side that was given."""
        return np.asarray(self._numbers[self._labels(tile)[0]])


def _distinct(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The pairs, without those that repeat the one before."""
    is_new = np.r_[True, (one[1:] != one[:-1]) | (other[1:] != other[:-1])]
    return np.array([one[is_new], other[is_new]])
