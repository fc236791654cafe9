"""Filling the voids that the surface encloses, unless they are water."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile, split
from ...methods.tin import Delaunay
from ...points.store import Batch, PointStore
from ...points.tiler import Neighbourhood
from ...runtime.feedback import Stage
from .kept_tiles import KeptTiles
from .open_water import Hole

if TYPE_CHECKING:
    from ...rasters.void_labels import VoidLabels

# In cells.
_JITTER = 0.05
_RIM_SPACING = 3
# The first index around a tile reaches more than this many spacings beyond it.
_SPACINGS_ACROSS = 10


@dataclass(frozen=True)
class Holes:
    """`dry` are the numbers of those that are filled, from the TIN of the `rims`. `wet` counts the others."""

    grid: Grid
    labels: VoidLabels
    dry: np.ndarray
    wet: int
    rims: Neighbourhood | None
    widest: float

    @property
    def boxes(self) -> list[Box]:
        """They hold all the cells that are filled."""
        return [self.rims.bounds] if self.rims else []

    @classmethod
    def of(cls, surface: KeptTiles, grid: Grid, crs: Crs, stage: Stage) -> Holes | None:
        """None if there are none."""
        if not _may_have_holes(surface):
            return None
        from ...rasters.void_labels import VoidLabels  # with scipy.ndimage, which a whole surface need not wait for

        labels = VoidLabels(partial(_void_cells, surface), grid.whole, surface.side, stage.part(0, 0.5))
        holes = _each_hole(surface, labels, grid, crs, stage.part(0.5, 0.7))
        dry = {}
        for done, (number, hole) in enumerate(holes.items(), 1):
            if not hole.is_water():
                dry[number] = hole
            stage.reach(0.7 + 0.3 * done / len(holes))
        if not dry:
            return cls(grid, labels, np.empty(0, int), len(holes), None, 0.0) if holes else None
        cols, rows, z = np.unique(np.concatenate([[*each.rim] for each in dry.values()], axis=1), axis=1)
        # Centres of cells often lie four on a circle, which makes the TIN many times slower.
        across, down = 0.5 + np.random.default_rng(0).uniform(-_JITTER, _JITTER, (2, len(z)))
        store = PointStore([Batch.of(np.column_stack([grid.x.at(cols + across), grid.y.at(rows + down), z]))])
        widest = grid.cell_size * max(math.hypot(np.ptp(each.rim.cols), np.ptp(each.rim.rows)) for each in dry.values())
        rims = Neighbourhood(store, _RIM_SPACING * grid.cell_size)
        return cls(grid, labels, np.array(list(dry)), len(holes) - len(dry), rims, widest + grid.cell_size)

    def heights(self, tile: Tile) -> np.ndarray | None:
        """Of the cells that are filled, and NaN in the others. None if the tile has no such cell."""
        if self.rims is None or not self.labels.has_holes(tile):
            return None
        inside = np.isin(self.labels.numbers(tile), self.dry)
        if not inside.any():
            return None
        rims = replace(self.rims, focus=lambda xs, ys: inside.copy())
        # For a large hole, one triangulation of its whole rim is far quicker than a search from each cell.
        if np.count_nonzero(inside) > len(rims.gather(self.grid.bounds(tile).grown(self.widest))):
            rims = replace(rims, spacing=max(rims.spacing, self.widest / _SPACINGS_ACROSS))
        heights = Delaunay(self.widest)(rims, self.grid, tile)[0]
        return np.where(inside, heights, np.nan)


def _void_cells(surface: KeptTiles, tile: Tile) -> np.ndarray:
    return np.asarray(np.isnan(surface.of_tile(tile)))


def _may_have_holes(surface: KeptTiles) -> bool:
    """Whether any void cell has valid ones on all four sides, near or far."""
    whole, with_voids = surface.whole, []
    west, east = np.full(whole.rows, whole.cols), np.full(whole.rows, -1)
    north, south = np.full(whole.cols, whole.rows), np.full(whole.cols, -1)
    for tile in split(whole, surface.side):
        valid, (rows, cols) = np.isfinite(surface.of_tile(tile)), tile.slices
        for first, last, lines, start in (
            (west[rows], east[rows], valid, tile.col),
            (north[cols], south[cols], valid.T, tile.row),
        ):
            has_any = lines.any(axis=1)
            np.minimum(first, start + lines.argmax(axis=1), out=first, where=has_any)
            np.maximum(last, start + lines.shape[1] - 1 - lines[:, ::-1].argmax(axis=1), out=last, where=has_any)
        with_voids += [] if valid.all() else [tile]
    for tile in with_voids:
        down, across = np.ogrid[tile.slices]
        between = (across > west[down]) & (across < east[down]) & (down > north[across]) & (down < south[across])
        if (between & np.isnan(surface.of_tile(tile))).any():
            return True
    return False


def _each_hole(surface: KeptTiles, labels: VoidLabels, grid: Grid, crs: Crs, stage: Stage) -> dict[int, Hole]:
    """By their numbers. A rim is the valid cells that share a side with the hole."""
    sizes: Counter[int] = Counter()
    found, tiles = [], list(filter(labels.has_holes, split(grid.whole, surface.side)))
    for done, tile in enumerate(tiles, 1):
        numbers, around = labels.numbers(tile), surface.read(tile.grown(1))
        rows, cols = np.nonzero(numbers > 0)
        numbers = numbers[rows, cols]
        sizes.update(dict(zip(*(each.tolist() for each in np.unique(numbers, return_counts=True)))))
        for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            z = around[rows + 1 + down, cols + 1 + across]
            beside = np.flatnonzero(np.isfinite(z))
            found.append([numbers[beside], cols[beside] + tile.col + across, rows[beside] + tile.row + down, z[beside]])
        stage.reach(done / len(tiles))
    if not found:
        return {}
    table = np.unique(np.concatenate(found, axis=1), axis=1)
    return {
        int(own[0, 0]): Hole.of(own[1:], sizes[int(own[0, 0])], surface, grid, crs)
        for own in np.split(table, np.flatnonzero(np.diff(table[0])) + 1, axis=1)
    }
