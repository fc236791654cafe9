"""Which method grids the ground between the points, how well it does, and how sure each cell is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....kernels.gaps.gap_kriging import GapModel
from ....kernels.gridding.kriging_systems import Variogram
from ...geometry.grid import Grid, Tile
from ...methods.gaps.blending import blended, in_wide_gaps, share_of_gap
from ...methods.gaps.filler import patched
from ...methods.variogram import WITHIN_ONE_SIGMA, fit_variogram
from ...points.tiler import GriddingMethod, Neighbourhood
from ...runtime.feedback import Stage
from .candidates import MethodSettings, Uncertainty, candidate_methods, roughness
from .cross_validation import CrossValidation, unreserved

# A method displaces one listed before it only if it is better by this share and by this many standard errors.
_CLEARLY_BETTER, _STANDARD_ERRORS = 0.003, 1.0


class Choice(NamedTuple):
    """`ranking` has each method's RMSE, best first. `rmse` is the winner's at `tested` other points."""

    winner: str
    method: MethodSettings | None
    ranking: dict[str, float]
    rmse: float | None
    tested: int
    uncertainty: Uncertainty | None


def rmse_caveat(doubts: int, before_corrections: bool) -> str:
    caveat = "The RMSE takes the points for true ground, and does not cover errors of classification."
    if before_corrections:
        caveat += " It was measured before CORRECTIONS, and does not cover the points that those add."
    if doubts:
        places = f"{doubts:,} places" if doubts > 1 else "place"
        caveat += f" It does not hold in the {places} in doubt, where the DEM may be metres off."
    return caveat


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
    points: Neighbourhood,
    grid: Grid,
    radius: float,
    gap_model: GapModel,
    with_uncertainty: bool,
    threads: int,
    stage: Stage,
) -> Choice:
    unseen = replace(points, view=lambda raw: unreserved(points.seen(raw)), added=None)
    variogram = fit_variogram(unseen, radius, 24, threads)
    methods = candidate_methods(radius, variogram, gap_model.slack, points.walls is not None)
    steps = stage.steps(rank=70, test=15, calibrate=15)
    trials = CrossValidation.on(points, grid, threads)
    ranking, winner = _ranked(trials, methods, steps["rank"])
    method = methods[winner]
    truth, (values,) = trials.predictions([_WithGapsFilled(method, gap_model)], trials.testing_folds(), steps["test"])
    errors = values - truth
    tested = int(np.isfinite(errors).sum())
    uncertainty = _calibrated(trials, radius, variogram, errors, steps["calibrate"]) if with_uncertainty else None
    settings = MethodSettings(winner, radius, variogram, gap_model.slack)
    return Choice(
        winner, settings, ranking, float(np.sqrt(np.nanmean(errors**2))) if tested else None, tested, uncertainty
    )


def _ranked(trials: CrossValidation, methods: dict[str, GriddingMethod], stage: Stage) -> tuple[dict[str, float], str]:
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


def _calibrated(
    trials: CrossValidation, radius: float, variogram: Variogram, errors: np.ndarray, stage: Stage
) -> Uncertainty:
    """Scaled so that 68 % of the winner's errors at the test points lie within it."""
    folds, steps = trials.testing_folds(), stage.steps(roughness=3, deviation=7)
    rough = trials.predictions([partial(roughness, radius)], folds[:1], steps["roughness"])[1]
    uncertainty = Uncertainty(radius, variogram, float(np.median(rough[rough > 0])) if (rough > 0).any() else 1.0)
    scores = np.abs(errors) / trials.predictions([uncertainty], folds, steps["deviation"])[1][0]
    scores = scores[np.isfinite(scores)]
    return replace(uncertainty, scale=float(np.quantile(scores, WITHIN_ONE_SIGMA))) if len(scores) else uncertainty
