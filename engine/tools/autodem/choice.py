"""Which method grids the ground between the points, how well it does, and how sure each cell is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....kernels.gaps import GapModel
from ....kernels.kriging import Variogram
from ...geometry.grid import Grid, Tile
from ...methods.gaps.filler import patched
from ...methods.gaps.handover import blended, in_wide_gaps, share_of_gap
from ...methods.variogram import WITHIN_ONE_SIGMA, fit_variogram
from ...points.tiler import GriddingMethod, Neighbourhood
from ...runtime.feedback import Stage
from .candidates import Uncertainty, contenders, roughness
from .trials import Trials, unreserved

# A method displaces one listed before it only if it is better by this share and by this many standard errors.
_CLEARLY_BETTER, _STANDARD_ERRORS = 0.003, 1.0


class Choice(NamedTuple):
    """`ranking` has each method's RMSE, best first. `rmse` is the winner's at `tested` other points."""

    winner: str
    method: GriddingMethod | None
    ranking: dict[str, float]
    rmse: float | None
    tested: int
    doubt: Uncertainty | None


@dataclass(frozen=True)
class _WithGapsFilled:
    """A method as it will be in the DEM, for a patch of a trial."""

    method: GriddingMethod
    model: GapModel

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        index, (xs, ys) = points.index(points.store.bounds.union(grid.bounds(tile))), grid.centres(tile)
        heights = self.method(points, grid, tile).reshape(-1, tile.rows, tile.cols)[0].astype(float)
        rows, cols = np.nonzero(points.focus(xs, ys[:, None]) if points.focus else np.ones(heights.shape))
        shares = share_of_gap(index, xs[cols], ys[rows], points.spacing, grid.cell_size)
        if points.walls is None:
            shares = in_wide_gaps(shares, index, xs[cols], ys[rows], points.spacing)
        shares[np.isnan(heights[rows, cols])] = 1
        rows, cols, shares = rows[shares > 0], cols[shares > 0], shares[shares > 0]
        if len(shares):
            filling = patched(index.buckets, np.empty((0, 4)), points.own_walls(), self.model, None, xs[cols], ys[rows])
            heights[rows, cols] = blended(heights[rows, cols], filling[0], shares)
        return heights


def choose(
    points: Neighbourhood, grid: Grid, radius: float, gap_model: GapModel, with_doubt: bool, threads: int, stage: Stage
) -> Choice:
    unseen = replace(points, view=lambda raw: unreserved(points.seen(raw)), added=None)
    variogram = fit_variogram(unseen, radius, 24, threads)
    methods = contenders(radius, variogram, gap_model.slack, points.walls is not None)
    trials = Trials.on(points, grid, threads)
    ranking, winner = _ranked(trials, methods, stage.part(0, 0.7))
    method = methods[winner]
    truth, (values,) = trials.predictions(
        [_WithGapsFilled(method, gap_model)], trials.testing_folds(), stage.part(0.7, 0.85)
    )
    errors = values - truth
    tested = int(np.isfinite(errors).sum())
    doubt = _calibrated(trials, radius, variogram, errors, stage.part(0.85, 1)) if with_doubt else None
    return Choice(winner, method, ranking, float(np.sqrt(np.nanmean(errors**2))) if tested else None, tested, doubt)


def _ranked(trials: Trials, methods: dict[str, GriddingMethod], stage: Stage) -> tuple[dict[str, float], str]:
    """Each method's RMSE, best first, and the winner. The first stands in where another has no value."""
    truth, values = trials.predictions(list(methods.values()), trials.choosing_folds(), stage)
    errors = np.where(np.isnan(values), values[0], values) - truth
    squares = errors[:, np.isfinite(errors).all(axis=0)] ** 2
    if squares.shape[1] < 2:
        return {}, next(iter(methods))
    best = 0
    for rival in range(1, len(methods)):
        gains = squares[best] - squares[rival]
        clear, beyond_chance = 2 * _CLEARLY_BETTER * squares[best].mean(), gains.std() / len(gains) ** 0.5
        if gains.mean() > max(clear, _STANDARD_ERRORS * beyond_chance):
            best = rival
    ranking = sorted(zip(np.sqrt(squares.mean(axis=1)).tolist(), methods))
    return {name: rmse for rmse, name in ranking}, list(methods)[best]


def _calibrated(trials: Trials, radius: float, variogram: Variogram, errors: np.ndarray, stage: Stage) -> Uncertainty:
    """Scaled so that 68 % of the winner's errors at the test points lie within it."""
    folds = trials.testing_folds()
    rough = trials.predictions([partial(roughness, radius)], folds[:1], stage.part(0, 0.3))[1]
    doubt = Uncertainty(radius, variogram, float(np.median(rough[rough > 0])) if (rough > 0).any() else 1.0)
    scores = np.abs(errors) / trials.predictions([doubt], folds, stage.part(0.3, 1))[1][0]
    scores = scores[np.isfinite(scores)]
    return replace(doubt, scale=float(np.quantile(scores, WITHIN_ONE_SIGMA))) if len(scores) else doubt
