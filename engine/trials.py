"""Cross-validation of gridding methods, on patches spread over a survey.

Each point draws a lot from 0 to 1. The lowest fifth play no part in the choice of a method, and give the
winner's error afterwards. A fold withholds a tenth of the points, grids the rest, and reads the grid at them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.bilinear import blend
from .feedback import Stage
from .lattice import Grid, Tile
from .sampling import draw_for, sample_points
from .store import Batch, PointStore
from .threads import in_order
from .tiler import GriddingMethod, Neighbourhood

_SEED = 9
RESERVED, _FOLD = 0.2, 0.1
# A grid up to this size is tried whole; a larger one in patches that come to about as much.
_MOST_CELLS, _MOST_POINTS, _PATCHES = 250_000, 150_000, 32
_ENOUGH_TO_SCORE, _MOST_FOLDS = 6_000, 3
_HALO_SPACINGS = 6


class Fold(NamedTuple):
    """Points whose lot is from `first` to `first` + a tenth are scored; those below `hidden` are left out."""

    first: float
    hidden: float = 0.0


def unreserved(points: np.ndarray) -> np.ndarray:
    return points[_lots(points) >= RESERVED]


def _lots(points: np.ndarray) -> np.ndarray:
    """By position alone: a point and its twin must not test each other, nor a strip's correction change a lot."""
    return draw_for(np.column_stack([points[:, :2], np.zeros(len(points))]), _SEED)


def _read_by(grid: Grid, tile: Tile, cols: np.ndarray, rows: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Which nodes are centres or corners of the four cells around any of these places in a tile."""
    # In half cells from the tile's corner, so that centres are odd and corners even.
    read = np.zeros((2 * tile.rows + 1, 2 * tile.cols + 1), bool)
    left, top = (2 * np.floor(places - 0.5).astype(int) for places in (cols, rows))
    for down, across in np.ndindex(5, 5):
        read[top + down, left + across] = True
    node_rows = np.rint(2 * (grid.y.places_of(ys) - tile.row)).astype(int)
    node_cols = np.rint(2 * (grid.x.places_of(xs) - tile.col)).astype(int)
    return np.asarray(read[node_rows, node_cols])


@dataclass(frozen=True)
class Trials:
    """`patches` are tiles of the grid, each with its points and those around it."""

    grid: Grid
    spacing: float
    patches: list[tuple[Tile, np.ndarray]]
    threads: int

    @classmethod
    def on(cls, points: Neighbourhood, grid: Grid, threads: int) -> Trials:
        per_cell = abs(grid.x.step * grid.y.step) / points.spacing**2
        affordable = min(_MOST_CELLS, _MOST_POINTS / per_cell)
        tiles = [grid.cells_under(points.store.bounds).clipped(grid.whole)]
        if tiles[0].cols * tiles[0].rows > affordable:
            side = max(math.isqrt(int(affordable / _PATCHES)), 2)
            sample = sample_points(points.store, 200 * _PATCHES, threads, _SEED)
            sample = sample[np.argsort(draw_for(sample, 0))]
            corners = zip(
                *((axis.cells_of(sample[:, n]) // side * side).tolist() for n, axis in enumerate((grid.x, grid.y)))
            )
            chosen = (Tile(col, row, side, side).clipped(grid.whole) for col, row in dict.fromkeys(corners))
            tiles = [tile for tile in chosen if tile.cols and tile.rows][:_PATCHES] or [Tile(*tiles[0][:2], side, side)]
        halo = _HALO_SPACINGS * points.spacing + 2 * grid.cell_size
        patches = [(tile, points.gather(grid.bounds(tile).grown(halo))[:, :3].copy()) for tile in tiles]
        return cls(grid, points.spacing, patches, threads)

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
        tasks = [(fold, patch, method) for fold in folds for patch in self.patches for method in methods]
        truth: list[np.ndarray] = []
        rows: list[list[np.ndarray]] = [[] for _ in methods]
        for done, (heights, values) in enumerate(in_order(lambda task: self._predict(*task), tasks, self.threads)):
            rows[done % len(methods)].append(values)
            truth += [heights] * (done % len(methods) == 0)
            stage.reach((done + 1) / len(tasks))
        return np.concatenate(truth), np.array([np.concatenate(row) for row in rows])

    def _predict(
        self, fold: Fold, patch: tuple[Tile, np.ndarray], method: GriddingMethod
    ) -> tuple[np.ndarray, np.ndarray]:
        (tile, points), grid = patch, self.grid
        lots = _lots(points)
        withheld = (lots >= fold.first) & (lots < fold.first + _FOLD)
        kept = points[~withheld & (lots >= fold.hidden)]
        cols, rows = grid.x.places_of(points[:, 0]) - tile.col, grid.y.places_of(points[:, 1]) - tile.row
        scored = withheld & (cols >= 0) & (cols < tile.cols) & (rows >= 0) & (rows < tile.rows)
        values = np.full(np.count_nonzero(scored), np.nan)
        if len(kept) and len(values):
            around = tile.grown(2)
            focus = partial(_read_by, grid, around, cols[scored] + 2, rows[scored] + 2)
            cells = method(Neighbourhood(PointStore([Batch.of(kept)]), self.spacing, focus=focus), grid, around)
            blend(
                cells.reshape(-1, around.rows, around.cols)[0].astype(float),
                cols[scored] - 0.5,
                rows[scored] - 0.5,
                -2,
                -2,
                values,
            )
        return points[scored, 2], values
