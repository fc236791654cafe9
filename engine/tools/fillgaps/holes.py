"""Telling the holes in a DEM from the void around it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ...geometry.grid import Tile, split
from ...io.raster.reader import Dem
from ...runtime.feedback import Stage


class Outside:
    """The voids that reach the raster's edge, side by side. They are labelled tile by tile, and joined at the seams."""

    def __init__(self, dem: Dem, side: int, stage: Stage) -> None:
        self._dem = dem
        self._first_label: dict[Tile, int] = {}
        # Label 0 is the world beyond the raster, and −1 a valid cell.
        count, joins, tiles = 1, [], list(split(dem.whole, side))
        above, left = np.zeros(dem.whole.cols, np.int64), np.zeros(dem.whole.rows, np.int64)
        for done, tile in enumerate(tiles, 1):
            own, found = self._labels(tile)
            self._first_label[tile] = count
            labels, count = np.where(own > 0, own.astype(np.int64) + count - 1, -1), count + found
            rows, cols = tile.slices
            joins += [np.unique([above[cols], labels[0]], axis=1), np.unique([left[rows], labels[:, 0]], axis=1)]
            above[cols], left[rows] = labels[-1], labels[:, -1]
            stage.reach(done / len(tiles))
        joins += [np.array([edge, 0 * edge]) for edge in (above, left)]
        pairs = np.concatenate(joins, axis=1)
        pairs = pairs[:, (pairs >= 0).all(axis=0)]
        graph = sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
        parts = connected_components(graph, directed=False)[1]
        self._is_outside = parts == parts[0]

    def _labels(self, tile: Tile) -> tuple[np.ndarray, int]:
        labels, count = ndimage.label(self._dem.stored(tile)[1])
        return labels, count

    def cells(self, tile: Tile) -> np.ndarray:
        """For one of the tiles of the side that was given."""
        labels = self._labels(tile)[0]
        return np.asarray((labels > 0) & self._is_outside[labels + self._first_label[tile] - 1])
