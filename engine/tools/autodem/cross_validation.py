"""Cross-validation of gridding methods, on patches spread over a survey.

Each point draws a random number from 0 to 1. The lowest fifth play no part in the choice of a method, and give the
winner's error afterwards. A fold withholds a tenth of the points, grids the rest, and reads the grid at them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Grid, Tile
from ...points.sampling import random_draws, sample_points
from ...points.store import Batch, PointStore
from ...points.tiler import GriddingMethod, Neighbourhood, index_of
from ...rasters.lookup import interpolated
from ...rasters.morphology import dilated
from ...runtime.feedback import Stage
from ...runtime.progress import each_result

_SEED = 9
RESERVED, _FOLD = 0.2, 0.1
# A grid up to this size is tried whole; a larger one in patches that come to about as much.
_MOST_CELLS, _MOST_POINTS, _PATCHES = 250_000, 150_000, 32
_ENOUGH_TO_SCORE, _MOST_FOLDS = 6_000, 3
_HALO_SPACINGS = 6
# Cells beyond a patch that are gridded with it, so that it can be read up to its edges.
_RIM = 2


class Fold(NamedTuple):
    """Points whose draw is from `first` to `first` + a tenth are scored; those below `hidden` are left out."""

    first: float
    hidden: float = 0.0


def unreserved(points: np.ndarray) -> np.ndarray:
    return points.compress(_draws(points) >= RESERVED, axis=0)


def _draws(points: np.ndarray) -> np.ndarray:
    """By position alone: a point and its duplicate must not test each other, nor a strip's correction change a draw."""
    return random_draws(np.column_stack([points[:, :2], np.zeros(len(points))]), _SEED)


@dataclass(frozen=True)
class _NodesRead:
    """Which nodes are centres or corners of the four cells around some places in a tile.

    `marks` are in half cells from the tile's corner, so that centres are odd and corners even.
    """

    grid: Grid
    tile: Tile
    marks: np.ndarray

    @classmethod
    def around(cls, grid: Grid, tile: Tile, cols: np.ndarray, rows: np.ndarray) -> _NodesRead:
        middles = np.zeros((2 * tile.rows + 1, 2 * tile.cols + 1), bool)
        left, top = (2 * np.floor(places - 0.5).astype(int) for places in (cols, rows))
        middles[top + 2, left + 2] = True
        return cls(grid, tile, dilated(middles, 2))

    def __call__(self, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        rows = np.rint(2 * (self.grid.y.places_of(ys) - self.tile.row)).astype(int)
        cols = np.rint(2 * (self.grid.x.places_of(xs) - self.tile.col)).astype(int)
        return np.asarray(self.marks[rows, cols])


def _scattered_tiles(store: PointStore, grid: Grid, side: int, threads: int) -> list[Tile]:
    """The tiles that hold some points drawn at random, so that the draw follows the points' density."""
    drawn = sample_points(store, 200 * _PATCHES, threads, _SEED)
    drawn = drawn[np.argsort(random_draws(drawn, 0))]
    cols, rows = grid.cells_of(drawn[:, 0], drawn[:, 1])
    corners = dict.fromkeys(zip((cols // side * side).tolist(), (rows // side * side).tolist()))
    tiles = (Tile(col, row, side, side).clipped(grid.whole) for col, row in corners)
    return [tile for tile in tiles if tile.cols and tile.rows][:_PATCHES]


@dataclass(frozen=True)
class CrossValidation:
    """`patches` are tiles of the grid, each with its points and those around it."""

    grid: Grid
    points: Neighbourhood
    patches: list[tuple[Tile, np.ndarray]]
    threads: int

    @classmethod
    def on(cls, points: Neighbourhood, grid: Grid, threads: int) -> CrossValidation:
        per_cell = abs(grid.x.step * grid.y.step) / points.spacing**2
        affordable = min(_MOST_CELLS, _MOST_POINTS / per_cell)
        covered = grid.cells_under(points.store.bounds).clipped(grid.whole)
        tiles = [covered]
        if covered.cols * covered.rows > affordable:
            side = max(math.isqrt(int(affordable / _PATCHES)), 2)
            tiles = _scattered_tiles(points.sampled or points.store, grid, side, threads) or [
                Tile(covered.col, covered.row, side, side)
            ]
        halo = _HALO_SPACINGS * points.spacing + 2 * grid.cell_size
        patches = [(tile, points.seen(points.store.gather(grid.bounds(tile).grown(halo)))) for tile in tiles]
        return cls(grid, points, patches, threads)

    def choosing_folds(self) -> list[Fold]:
        per_fold = _FOLD * sum(len(points) for _, points in self.patches)
        count = min(math.ceil(_ENOUGH_TO_SCORE / max(per_fold, 1)), _MOST_FOLDS)
        return [Fold(RESERVED + _FOLD * number, RESERVED) for number in range(count)]

    def testing_folds(self) -> list[Fold]:
        return [Fold(0.0), Fold(_FOLD)]

    def predictions(
        self, methods: Sequence[GriddingMethod], folds: list[Fold], stage: Stage
    ) -> tuple[np.ndarray, np.ndarray]:
        """The withheld heights, and a row for each method of what it gives there."""
        tasks = [(fold, patch) for fold in folds for patch in self.patches]
        # A small survey is a single patch, whose methods then go side by side.
        groups = [methods] if len(self.patches) > 1 else [[method] for method in methods]

        def predict(number: int) -> tuple[np.ndarray, np.ndarray]:
            return self._predict(*tasks[number // len(groups)], groups[number % len(groups)])

        results = list(each_result(predict, range(len(tasks) * len(groups)), self.threads, stage, travels=2))
        by_group = [results[first :: len(groups)] for first in range(len(groups))]
        truth = np.concatenate([heights for heights, _ in by_group[0]])
        return truth, np.vstack([np.hstack([values for _, values in own]) for own in by_group])

    def _predict(
        self, fold: Fold, patch: tuple[Tile, np.ndarray], methods: Sequence[GriddingMethod]
    ) -> tuple[np.ndarray, np.ndarray]:
        (tile, points), grid = patch, self.grid
        draws = _draws(points)
        withheld = (draws >= fold.first) & (draws < fold.first + _FOLD)
        kept, withheld = points.compress(~withheld & (draws >= fold.hidden), axis=0), points.compress(withheld, axis=0)
        cols, rows = grid.x.places_of(withheld[:, 0]) - tile.col, grid.y.places_of(withheld[:, 1]) - tile.row
        scored = tile.holds(cols, rows)
        truth, cols, rows = withheld[scored, 2], cols[scored], rows[scored]
        values, around = np.full((len(methods), len(truth)), np.nan), tile.grown(_RIM)
        if not (len(kept) and len(truth)):
            return truth, values
        focus = _NodesRead.around(grid, around, cols + _RIM, rows + _RIM)
        rest = replace(self.points, store=PointStore([Batch.of(kept)]), view=None, focus=focus)
        if rest.added is None:
            rest = replace(rest, held=index_of(kept, rest.spacing))
        for own, method in zip(values, methods):
            heights = method(rest, grid, around).reshape(-1, around.rows, around.cols)[0]
            own[:] = interpolated(heights, around._replace(col=-_RIM, row=-_RIM), cols, rows)
        return truth, values
