"""Gaps made on purpose: discs cut out of a survey, to choose the tension and to measure the error in gaps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....kernels.gaps.gap_kriging import GapModel
from ....kernels.search.buckets import Box
from ...points.sampling import random_draws, sample_of
from ...points.tiler import Neighbourhood, index_of
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ..variogram import WITHIN_ONE_SIGMA
from .filler import HALO, patched
from .lines import stretches

# Power and nugget, from taut to stiff.
_TENSIONS = ((0.7, 0.1), (1.0, 0.1), (1.3, 0.1), (1.6, 0.03), (1.9, 0.003))
_USUAL = 2
RADII_IN_SPACINGS = (3.0, 10.0)
_DISCS, _CHOOSING_SHARE = 300, 1 / 3
# Of the points in a disc, this share is scored, up to so many.
_SCORED_SHARE, _MOST_SCORED = 0.3, 200
_SEED, _DISCS_TOGETHER = 13, 16


class GapValidation(NamedTuple):
    """The best model, its RMSE at `tested` points of other discs, and what makes a raw deviation a true one."""

    model: GapModel
    rmse: float | None
    tested: int
    deviation_scale: float


def cross_validate_discs(points: Neighbourhood, slack: float, threads: int, stage: Stage) -> GapValidation:
    """For points that cover the ground."""
    centres = sample_of(points, _DISCS, threads, _SEED)[:, :3] * (1, 1, 0)
    least, most = (spacings * points.spacing for spacings in RADII_IN_SPACINGS)
    # A disc must leave most of a small survey standing.
    most = min(most, math.hypot(points.store.bounds.width, points.store.bounds.height) / 6)
    radii = np.interp(random_draws(centres, _SEED + 2), (0, 1), (min(least, most), most))
    models = [GapModel(points.spacing, power, nugget, slack) for power, nugget in _TENSIONS]
    models.append(models[-1]._replace(grain=0.0))  # for smooth, rounded ground
    return _tried(points, np.column_stack([centres[:, :2], radii]), models, threads, stage)


def cross_validate_stretches(points: Neighbourhood, slack: float, threads: int, stage: Stage) -> GapValidation:
    """For points along lines.

    Lines would pass their own direction off as the grain of the ground, so none is looked for.
    """
    discs = stretches(points, threads)
    models = [GapModel(points.spacing, power, nugget, slack, 0.0, True) for power, nugget in _TENSIONS]
    return _tried(points, discs, models, threads, stage)


def _tried(
    points: Neighbourhood, discs: np.ndarray, models: list[GapModel], threads: int, stage: Stage
) -> GapValidation:
    """`discs` are rows of x, y and radius."""
    choosing = random_draws(discs * (1, 1, 0), _SEED + 1) < _CHOOSING_SHARE
    errors, _ = _errors(points, discs[choosing], models, threads, stage.part(0, 0.7))
    # Between absolute and squared error: a few walls and cliffs should not decide alone.
    best = int(np.argmin((np.abs(errors) ** 1.5).sum(axis=1))) if errors.any() else _USUAL
    (errors,), (deviations,) = _errors(points, discs[~choosing], [models[best]], threads, stage.part(0.7, 1))
    scores = np.abs(errors[deviations > 0]) / deviations[deviations > 0]
    scale = float(np.quantile(scores, WITHIN_ONE_SIGMA)) if len(scores) else 1.0
    if models[best].dry and len(scores):  # much of a contour is found exactly, which no place between two is
        scale = max(scale, float(np.sqrt(np.mean(errors**2) / np.mean(deviations**2))))
    return GapValidation(models[best], float(np.sqrt(np.mean(errors**2))) if len(errors) else None, len(errors), scale)


def _errors(
    points: Neighbourhood, discs: np.ndarray, models: Sequence[GapModel], threads: int, stage: Stage
) -> np.ndarray:
    """The errors and the raw deviations at the points cut out, each with a row for each model."""

    def cut(disc: np.ndarray) -> np.ndarray:
        x, y, radius = disc.tolist()
        box = Box(x, y, x, y).grown(radius + HALO * points.spacing)
        own = points.seen(points.store.gather(box))
        inside = np.hypot(own[:, 0] - x, own[:, 1] - y) <= radius
        kept = np.concatenate([own[~inside], points.added.gather(box)]) if points.added else own[~inside]
        scored = own[inside]
        draws = random_draws(scored * (1, 1, 0), _SEED + 3)
        scored = scored[np.lexsort((scored[:, 2], draws))[: min(math.ceil(_SCORED_SHARE * len(scored)), _MOST_SCORED)]]
        buckets, walls = index_of(kept, points.spacing).buckets, points.own_walls()
        results = np.stack(
            [patched(buckets, np.empty((0, 4)), walls, model, None, *scored.T[:2]) for model in models], axis=1
        )
        results[0] -= scored[:, 2]
        return results[..., np.isfinite(results).all(axis=(0, 1))]

    results = each_result(cut, discs, threads, stage, travels=_DISCS_TOGETHER)
    return np.concatenate([np.empty((2, len(models), 0)), *results], axis=2)
