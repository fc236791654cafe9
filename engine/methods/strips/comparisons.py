"""Measuring by how much overlapping strips disagree.

Each point is compared with the plane through its nearest neighbours in every other strip, which takes the slope
out. Both strips of a pair are measured against each other, so the curvature of the ground cancels. A check point
is the robust mean of a pair's comparisons within one cell of a lattice.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....kernels.gridding import polynomials
from ....kernels.gridding.patches import empty_patches, gather_patches
from ....kernels.gridding.polynomials import SIGMA0, SIGMAZ, VALUE
from ....kernels.search.neighbours import neighbour_buffer
from ...geometry.grid import Grid, Tile, each_tile
from ...geometry.rounding import round_size
from ...points.sampling import random_draws
from ...points.survey import Survey
from ...points.tiler import index_of
from ...points.tiles import Squares, box_around
from ...runtime.feedback import Stage
from .finding import Strips

_NEIGHBOURS, _REACH_SPACINGS = 6, 6
_CELL_SPACINGS, _MOST_CELLS, _POINTS_PER_CELL = 8, 200_000, 96
_POINTS_PER_TILE = 200_000
# A knot rests on hundreds of cells, so a large survey can spare most of its comparisons.
_ENOUGH_TO_FIT, _FEWEST_PER_CELL = 300_000, 12
# This share of the points is kept out of the fit, to judge it by.
_HELD_OUT = 0.25
# The misfit is judged over squares of this many cells a side. A large survey is judged in only a share of them.
SQUARE_CELLS = 4
_ENOUGH_TO_JUDGE, _LEAST_SHARE_JUDGED = 250_000, 0.25
_LEAST_NOISE_METRES = 0.01


class Comparisons(NamedTuple):
    """Arrays, an entry each: strip `one` lies `difference` above the later strip `other` at (x, y)."""

    x: np.ndarray
    y: np.ndarray
    one: np.ndarray
    other: np.ndarray
    difference: np.ndarray
    weight: np.ndarray
    held_out: np.ndarray

    @classmethod
    def joined(cls, parts: list[Comparisons]) -> Comparisons:
        nothing = (np.empty(0, dtype) for dtype in (float, float, int, int, float, float, bool))
        return cls(*map(np.concatenate, zip(nothing, *parts)))

    def where(self, mask: np.ndarray | slice) -> Comparisons:
        return Comparisons(*(values[mask] for values in self))

    def by_pair(self) -> dict[tuple[int, int], Comparisons]:
        order = np.lexsort((self.other, self.one))
        starts = np.flatnonzero(np.diff(self.one[order]) | np.diff(self.other[order])) + 1
        pairs = (self.where(rows) for rows in np.split(order, starts) if len(rows))
        return {(int(pair.one[0]), int(pair.other[0])): pair for pair in pairs}

    def pooled(self, side: float, *, robust: bool = True) -> Comparisons:
        """One entry for each square, pair and role. Weights are inverse variances."""
        if not len(self.x):
            return self
        keys = np.zeros(len(self.x), np.int64)
        for values in (self.held_out, self.other, self.one, np.floor(self.y / side), np.floor(self.x / side)):
            digits = values.astype(np.int64)
            keys = keys * (np.ptp(digits) + 1) + digits - digits.min()
        order = np.lexsort((self.difference, keys))
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        each, sizes = self.where(order), np.diff(starts, append=len(order))
        weight = each.weight
        if robust:  # Tukey's biweight about the median
            median = (each.difference[starts + sizes // 2] + each.difference[starts + (sizes - 1) // 2]) / 2
            score2 = (each.difference - np.repeat(median, sizes)) ** 2 * weight
            weight = weight * (np.maximum(1 - score2 / 5**2, 0) ** 2 + 1e-6)
        total = np.add.reduceat(weight, starts)
        x, y, difference = (
            np.add.reduceat(weight * values, starts) / total for values in (each.x, each.y, each.difference)
        )
        return Comparisons(x, y, each.one[starts], each.other[starts], difference, total, each.held_out[starts])


def check_grid(survey: Survey, knot_spacing: float | None) -> Grid:
    """The lattice of the check points: some tens of points to a cell, and not too many cells."""
    spacings = max(_CELL_SPACINGS, math.sqrt(survey.store.count / _MOST_CELLS))
    side = round_size(spacings * survey.spacing)
    side = max(min(side, knot_spacing or side), side / 4)
    return Grid.covering(survey.store.bounds, side, side)


def measure_points(
    survey: Survey, strips: Strips, grid: Grid, threads: int, stage: Stage, moves: np.ndarray | None = None
) -> Comparisons:
    """`moves` has a row for each strip, which is first added to its x and y."""
    reach, per_cell = _REACH_SPACINGS * survey.spacing, (grid.cell_size / survey.spacing) ** 2
    for_judging = _POINTS_PER_CELL / per_cell
    for_fitting = min(for_judging, max(_ENOUGH_TO_FIT / survey.store.count, _FEWEST_PER_CELL / per_cell))
    store, floor2 = strips.narrowed(survey.store), (_LEAST_NOISE_METRES / survey.crs.z_unit) ** 2

    share_judged = max(_ENOUGH_TO_JUDGE / (_HELD_OUT * min(for_judging, 1) * store.count), _LEAST_SHARE_JUDGED)

    def asked_of(tile: Tile, points: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """The numbers of the points that are compared."""
        later_digits = draws * 1024
        later_digits -= np.floor(later_digits)
        asked = np.flatnonzero((later_digits < for_fitting) | ((draws < _HELD_OUT) & (later_digits < for_judging)))
        x, y = points[:, 0].take(asked), points[:, 1].take(asked)
        cols, rows = grid.cells_of(x, y)
        squares = np.column_stack([*Squares(SQUARE_CELLS * grid.cell_size).cells_of(x, y), np.zeros(len(x))])
        is_judged = random_draws(squares, 0) < share_judged
        return asked[tile.holds(cols - tile.col, rows - tile.row) & (is_judged | (draws[asked] >= _HELD_OUT))]

    def measure(tile: Tile) -> Comparisons:
        points = store.gather(box_around(grid, tile, reach + (0 if moves is None else np.abs(moves).max())))
        labels = strips.of_points(points)
        if not np.any(labels != labels[:1]):
            return Comparisons.joined([])
        points, draws = np.ascontiguousarray(points[:, :3]), random_draws(points, 0)
        if moves is not None:
            points[:, :2] += moves[labels]  # strays take no part, wherever this puts them
        asked, parts = asked_of(tile, points, draws), []
        asked = asked[labels[asked] >= 0]
        for strip in np.flatnonzero(np.bincount(labels + 1)[1:]):
            others = asked[labels[asked] != strip]
            x, y, z = points.take(others, axis=0).T.copy()
            height, variance = _plane_heights(
                points.compress((labels == strip) & (draws >= _HELD_OUT), axis=0), x, y, reach
            )
            own = labels[others]
            difference = np.where(own < strip, z - height, height - z)
            # Each point serves as a neighbour too, so the comparisons are worth about half their number.
            found = Comparisons(
                x, y, np.minimum(own, strip), np.maximum(own, strip), difference, 0.5 / (variance + floor2),
                draws[others] < _HELD_OUT,
            )  # fmt: skip
            parts.append(found.where(np.isfinite(variance)))
        return Comparisons.joined(parts).pooled(grid.cell_size)

    side = max(round(math.sqrt(_POINTS_PER_TILE / per_cell)), 1)
    return Comparisons.joined([part for _, part in each_tile(measure, grid, side, threads, stage, travels=True)])


def _plane_heights(points: np.ndarray, x: np.ndarray, y: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The height of the points' local plane at each place, and the variance of a further point about it.

    NaN where the place is not among the points.
    """
    patches, fit = empty_patches(len(x), _NEIGHBOURS), np.full((polynomials.RESULT_ROWS, len(x)), np.nan)
    gather_patches(index_of(points), x, y, reach, False, neighbour_buffer(_NEIGHBOURS), patches)
    polynomials.fit_polynomials(patches, np.ones(patches.east.shape), 3, polynomials.scratch_space(), fit)
    among = (
        (patches.counts == _NEIGHBOURS)
        & (fit[SIGMAZ] <= fit[SIGMA0])
        & (
            np.hypot(patches.east.mean(axis=1), patches.north.mean(axis=1))
            <= np.hypot(patches.east[:, -1], patches.north[:, -1]) / 2
        )
    )
    if not among.any():
        return fit[VALUE], np.full(len(x), np.nan)
    # Three degrees of freedom say little, so each plane's own noise is averaged with the usual one.
    noise2 = fit[SIGMA0] ** 2 + np.median(fit[SIGMA0, among] ** 2)
    return fit[VALUE], np.where(among, (noise2 + 2 * fit[SIGMAZ] ** 2) / 1.5, np.nan)
