"""Matching two strips by planes that are fitted to both at the same places.

On a slope or a roof, a shift shows as a difference in height. Each small square has its mean difference taken out, so
that errors in height have no say.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....kernels.gridding import polynomials
from ....kernels.gridding.patches import empty_patches, gather_patches
from ....kernels.gridding.polynomials import DX, DY, SIGMA0, VALUE
from ....kernels.search.buckets import Box
from ....kernels.search.neighbours import Index, neighbour_buffer
from ...points.sampling import random_draws
from ...points.survey import Survey
from ...points.tiler import index_of
from ...runtime.feedback import Stage
from ..change.scatter import robust_deviation
from .finding import Strips

# The reach of a plane, in point spacings.
_REACH = 12
_FEWEST_PLACES, _FEWEST_SQUARES, _MOST_STEPS, _OUTLIER = 500, 6, 12, 4.0
# In metres: the least noise of a plane, the most that a roof's has, a step at which to stop, and an error that every
# shift is taken to have.
_LEAST_NOISE, _ROUGHEST_ROOF, _SETTLED, _LEAST_DEVIATION = 0.01, 0.06, 0.002, 0.01
_STEEPEST = 1.8
# The strips' slopes must correlate so well along a direction for a step to be taken, and so well for it to be fixed.
_FAINT, _AGREEMENT = 0.1, 0.3
# A shift that is known less well than this share of the point spacing is not fixed.
_PRECISE_SPACINGS = 0.5


class PlaneScale(NamedTuple):
    """The points of a plane, and the squares along a window's side."""

    neighbours: int
    across: int


class PairCut(NamedTuple):
    """The points of each strip in and around a box, with heights in map units."""

    one: np.ndarray
    other: np.ndarray
    box: Box
    survey: Survey
    is_roofs: bool

    @classmethod
    def of(cls, survey: Survey, is_roofs: bool, strips: Strips, pair: tuple[int, int], box: Box) -> PairCut:
        points = strips.narrowed(survey.store).gather(box.grown(2 * _REACH * survey.spacing))
        labels, scale = strips.of_points(points), np.array([1, 1, survey.crs.z_unit / survey.crs.map_unit])
        return cls(points[labels == pair[0], :3] * scale, points[labels == pair[1], :3] * scale, box, survey, is_roofs)


class _Planes(NamedTuple):
    """Heights are in map units, and NaN where there is no plane."""

    heights: np.ndarray
    slopes: np.ndarray
    noise: np.ndarray

    @classmethod
    def at(cls, index: Index, places: np.ndarray, cut: PairCut, neighbours: int) -> _Planes:
        count, reach = len(places), _REACH * cut.survey.spacing
        roughest = _ROUGHEST_ROOF / cut.survey.crs.map_unit if cut.is_roofs else math.inf
        patches, fit = empty_patches(count, neighbours), np.full((polynomials.RESULT_ROWS, count), np.nan)
        gather_patches(
            index, places[:, 0].copy(), places[:, 1].copy(), reach, False, neighbour_buffer(neighbours), patches
        )
        polynomials.fit_polynomials(patches, np.ones(patches.east.shape), 3, polynomials.scratch_space(), fit)
        is_sound = (
            (patches.counts == neighbours)
            & (fit[polynomials.SIGMAZ] ** 2 * neighbours <= 8 * fit[SIGMA0] ** 2)
            & (fit[SIGMA0] <= roughest)
        )
        is_sound &= np.hypot(fit[DX], fit[DY]) < _STEEPEST
        return cls(np.where(is_sound, fit[VALUE], np.nan), fit[[DX, DY]].T, fit[SIGMA0])


class _Window(NamedTuple):
    """The planes of a pair's first strip at some places, and the points of the second."""

    places: np.ndarray
    planes: _Planes
    squares: np.ndarray
    other: Index
    cut: PairCut

    @classmethod
    def of(cls, cut: PairCut, scale: PlaneScale, most: int) -> _Window | None:
        """At the `most` places, or more among the points that may be roofs."""
        one, box = cut.one, cut.box
        inside = one[((one[:, :2] >= box[:2]) & (one[:, :2] < box[2:])).all(axis=1)]
        places = inside[np.argsort(random_draws(inside, 0))[: most * (3 if cut.is_roofs else 1)], :2]
        planes = _Planes.at(index_of(one), places, cut, scale.neighbours)
        kept = np.isfinite(planes.heights)
        squares = np.floor((places[kept] - box[:2]) / box.width * scale.across).clip(0, scale.across - 1) @ (
            1,
            scale.across,
        )
        planes = _Planes(*(values[kept] for values in planes))
        return cls(places[kept], planes, squares.astype(int), index_of(cut.other), cut) if kept.any() else None


def matched_shift(
    cuts: list[PairCut], start: np.ndarray, scale: PlaneScale, places: int, ground: Survey, stage: Stage
) -> tuple[np.ndarray, np.ndarray]:
    """The first strip's, with its information, from so many `places` in each cut.

    That strip's slopes are the instruments, so that noise does not pass for relief.
    """
    shift, metre = start.copy(), 1 / ground.crs.map_unit
    nothing = np.zeros(2), np.zeros((2, 2))
    windows = [window for cut in cuts if (window := _Window.of(cut, scale, places))]
    if not windows:
        return nothing
    own = _Planes(*map(np.concatenate, zip(*(window.planes for window in windows))))
    all_squares = np.concatenate([w.squares + number * scale.across**2 for number, w in enumerate(windows)])
    apart = ground.spacing
    for _ in range(_MOST_STEPS):
        stage.check_cancelled()
        found = (_Planes.at(each.other, each.places + shift, each.cut, scale.neighbours) for each in windows)
        other = _Planes(*map(np.concatenate, zip(*found)))
        known = np.isfinite(other.heights)
        squares = np.unique(all_squares[known], return_inverse=True)[1]
        if known.sum() < _FEWEST_PLACES or squares.max() + 1 < _FEWEST_SQUARES:
            return nothing
        noise2 = own.noise[known] ** 2 + other.noise[known] ** 2
        noise2 += np.median(noise2) + (_LEAST_NOISE * metre) ** 2
        columns = np.column_stack([other.heights - own.heights, own.slopes, other.slopes])[known]
        weights = _weights(columns, noise2, squares, apart)
        rests = _less_means(columns, weights, squares)
        step, information = _step(rests[:, 0], rests[:, 1:3], rests[:, 3:], weights, squares, ground.spacing, metre)
        length = float(np.hypot(*step))
        shift += step * min(1, 3 * ground.spacing / max(length, 1e-12))
        if max(length, apart / 10) < _SETTLED * metre:
            break
        apart = length
    onto_fixed = np.linalg.pinv(information, 1e-6) @ information
    has_settled = np.hypot(*(onto_fixed @ step)) < _PRECISE_SPACINGS * ground.spacing
    return (onto_fixed @ shift, information) if has_settled else nothing


def _less_means(columns: np.ndarray, weights: np.ndarray, squares: np.ndarray) -> np.ndarray:
    totals = np.bincount(squares, weights).clip(min=1e-30)
    return np.column_stack([each - (np.bincount(squares, weights * each) / totals)[squares] for each in columns.T])


def _weights(columns: np.ndarray, noise2: np.ndarray, squares: np.ndarray, apart: float) -> np.ndarray:
    """By Tukey's biweight. While the strips may still lie `apart`, that does not cast a slope out."""
    steepness2 = np.minimum((columns[:, 1:3] ** 2).sum(axis=1), (columns[:, 3:] ** 2).sum(axis=1))
    order, sizes = np.lexsort((columns[:, 0], squares)), np.bincount(squares)
    rests = columns[:, 0] - columns[order[np.cumsum(sizes) - (sizes + 1) // 2], 0][squares]
    variances = noise2 * max(robust_deviation(rests / np.sqrt(noise2)), 0.1) ** 2
    scores2 = rests**2 / (variances + apart**2 * steepness2)
    return np.asarray((1 - scores2 / _OUTLIER**2).clip(min=0) ** 2 / variances)


def _step(
    differences: np.ndarray, own_slopes: np.ndarray, slopes: np.ndarray, weights: np.ndarray, squares: np.ndarray,
    spacing: float, metre: float,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """With the information along the directions that the slopes fix."""
    shared, step, information = (own_slopes.T * weights) @ slopes, np.zeros(2), np.zeros((2, 2))
    for axis in np.linalg.eigh(shared + shared.T)[1].T:
        own, other = own_slopes @ axis, slopes @ axis
        total, sizes = (weights * own) @ other, math.sqrt((weights @ own**2) * (weights @ other**2))
        if total <= _FAINT * sizes:
            continue
        length = -((weights * own) @ differences) / total
        pulls = np.bincount(squares, weights * own * (differences + length * other))
        variance = max(pulls @ pulls * len(pulls) / (len(pulls) - 3), weights @ own**2) / total**2
        step += length * axis
        if variance < (_PRECISE_SPACINGS * spacing) ** 2 and total > _AGREEMENT * sizes:
            information += np.outer(axis, axis) / (variance + (_LEAST_DEVIATION * metre) ** 2)
    return step, information
