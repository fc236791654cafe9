"""A water surface that is level across its channel and never rises downstream.

Let rain fall evenly on the water and drain to one end. The potential of that flow has no hollow, and its
contours meet the banks at right angles, in every branch and around every island. They cut the river into
reaches; each reach gets a level, and no level is above that of a reach which flows into it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ....kernels.search.buckets import Box
from ...geometry.grid import Grid
from ...geometry.polygons import Polygon
from .shore import Shore, quantiles_by

_CELLS_ACROSS, _MOST_WET_CELLS, _MOST_CELLS = 16, 60_000, 1_000_000
_FEWEST_REACHES, _MOST_REACHES, _FEWEST_RETURNS = 12, 400, 3
_RETURNS_FOR_FINER = 5000
# Of the lows of a reach's shore, this share may lie below the water.
LOW_SHARE = 0.05


@dataclass(frozen=True)
class Slope:
    """A river's levels on a coarse grid, carried on beyond its banks."""

    grid: Grid
    levels: np.ndarray

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        places = [self.grid.y.places_of(y) - 0.5, self.grid.x.places_of(x) - 0.5]
        return np.asarray(ndimage.map_coordinates(self.levels, places, float, order=1, mode="nearest"))


class _Reaches(NamedTuple):
    """Each wet cell's reach and its share of the way up it, and pairs of a reach and one just above it.

    Reaches are numbered from the outlet up.
    """

    of_cell: np.ndarray
    shares: np.ndarray
    links: list[tuple[int, int]]
    total: int


class Channel:
    """A polygon as a graph of cells.

    `width` is its usual one, `within` the part of it that matters, and `mouths` are places on its outline where the
    survey ends. With many returns it is divided more finely, so that a weir stays a step.
    """

    def __init__(self, polygon: Polygon, width: float, within: Box, mouths: np.ndarray, returns: int = 0) -> None:
        finer = min(max(returns / _RETURNS_FOR_FINER, 1.0), 8.0)
        box = polygon.bounds.clipped(within)
        area = min(polygon.area, box.width * box.height)
        side = max(
            width / _CELLS_ACROSS / finer,
            math.sqrt(area / _MOST_WET_CELLS),
            math.sqrt(box.width * box.height / _MOST_CELLS),
        )
        self._grid = grid = Grid.covering(box.grown(2 * side), side, side)
        wet = polygon.covers(*grid.centres(grid.whole))
        # The outline keeps narrows open. Whatever is still cut off takes the level of the water nearest to it.
        cols, rows = grid.cells_of(*polygon.outline(side / 4, box)[:, :2].T)
        wet[rows, cols] = True
        wet[rows[1:], cols[:-1]] |= (np.abs(np.diff(rows)) <= 1) & (np.abs(np.diff(cols)) <= 1)
        parts = ndimage.label(wet)[0]
        wet = parts == 1 + np.argmax(np.bincount(parts.ravel(), minlength=2)[1:])
        self._cells = int(wet.sum())
        numbers = (np.cumsum(wet) - 1).reshape(wet.shape)
        self._nearest = numbers[tuple(ndimage.distance_transform_edt(~wet, None, False, True))]
        across, down = wet[:, :-1] & wet[:, 1:], wet[:-1] & wet[1:]
        self._pairs = np.array(
            [np.r_[numbers[:, :-1][across], numbers[:-1][down]], np.r_[numbers[:, 1:][across], numbers[1:][down]]]
        )
        self._bands = int(min(finer * max(2 * area / width**2, _FEWEST_REACHES), _MOST_REACHES))
        at_mouth = np.zeros(wet.shape, bool)
        cols, rows = grid.cells_of(mouths[:, 0], mouths[:, 1])
        at_mouth[rows.clip(0, grid.rows - 1), cols.clip(0, grid.cols - 1)] = True
        self._mouth_of = (ndimage.label(ndimage.binary_dilation(at_mouth))[0] * at_mouth)[wet]
        self._widest_mouth = 2.5 * width / side
        links = self._graph(self._pairs)
        ground = sparse.coo_matrix(([1.0], ([0], [0])), links.shape)
        self._solve = splu((sparse.diags(np.ravel(links.sum(axis=1))) - links + ground).tocsc()).solve

    def _graph(self, pairs: np.ndarray) -> sparse.csr_matrix:
        one_way = sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (self._cells, self._cells))
        return (one_way + one_way.T).tocsr()

    def _potential(self, outlet: np.ndarray) -> np.ndarray:
        rain = np.ones(self._cells)
        rain[outlet] -= self._cells / len(outlet)
        return np.asarray(self._solve(rain))

    def _ends(self) -> list[np.ndarray]:
        """The cells at the two ends that lie furthest apart, and at that of the longest branch."""
        few = max(self._cells // (4 * self._bands), 1)

        def furthest_from(cells: np.ndarray) -> np.ndarray:
            return np.argsort(self._potential(cells), kind="stable")[-few:]

        first = furthest_from(furthest_from(np.array([0])))
        second = furthest_from(first)
        return [self._across(end) for end in (first, second, furthest_from(np.r_[first, second]))]

    def _across(self, end: np.ndarray) -> np.ndarray:
        """Where the survey cuts a river off, the furthest cells are a corner, but it leaves over its whole width."""
        mouths = self._mouth_of[end][self._mouth_of[end] > 0]
        mouth = np.flatnonzero(self._mouth_of == np.bincount(mouths).argmax()) if len(mouths) else end
        # An edge that runs along the water is no mouth.
        return mouth if len(mouth) <= self._widest_mouth else end

    def _reaches(self, outlet: np.ndarray) -> _Reaches:
        # By rank, so that reaches have equal areas.
        ranks = np.empty(self._cells)
        ranks[np.argsort(self._potential(outlet), kind="stable")] = np.arange(self._cells) / self._cells * self._bands
        bands = ranks.astype(np.int64)
        same = bands[self._pairs[0]] == bands[self._pairs[1]]
        parts = connected_components(self._graph(self._pairs[:, same]), directed=False)[1]
        keys, of_cell = np.unique(bands * self._cells + parts, return_inverse=True)
        links = np.unique(np.sort(of_cell[self._pairs[:, ~same]], axis=0), axis=1)
        return _Reaches(of_cell, ranks - bands, [(lower, upper) for lower, upper in links.T.tolist()], len(keys))

    def _cells_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        cols, rows = self._grid.cells_of(x, y)
        return np.asarray(self._nearest[rows.clip(0, self._grid.rows - 1), cols.clip(0, self._grid.cols - 1)])

    def slope(self, returns: np.ndarray, shore: Shore) -> Slope:
        """Towards the end that fits best. `returns` are rows of x, y and z on the water, and rule where they exist."""
        at_returns, at_shore = self._cells_at(returns[:, 0], returns[:, 1]), self._cells_at(shore.x, shore.y)

        def fitted(outlet: np.ndarray) -> np.ndarray:
            reaches = self._reaches(outlet)
            of_returns = reaches.of_cell[at_returns]
            measured = quantiles_by(of_returns, returns[:, 2], reaches.total, 0.5)
            measured[np.bincount(of_returns, minlength=reaches.total) < min(_FEWEST_RETURNS, len(returns) // 50)] = (
                np.nan
            )
            lows = quantiles_by(reaches.of_cell[at_shore], shore.lows, reaches.total, LOW_SHARE)
            return _cell_levels(reaches, measured, lows)

        def misfit(levels: np.ndarray) -> float:
            return float(np.abs(levels[at_returns] - returns[:, 2]).sum() + np.abs(levels[at_shore] - shore.lows).sum())

        return Slope(self._grid, min(map(fitted, self._ends()), key=misfit)[self._nearest])


def _carried(reaches: _Reaches, levels: np.ndarray, downstream: bool) -> np.ndarray:
    """The lowest level at or above each reach, or else the highest at or below it. NaN where there is none."""
    levels = levels.copy()
    if downstream:
        for lower, upper in sorted(reaches.links, reverse=True):
            levels[lower] = np.fmin(levels[lower], levels[upper])
    else:
        for lower, upper in reaches.links:
            levels[upper] = np.fmax(levels[upper], levels[lower])
    return levels


def _cell_levels(reaches: _Reaches, measured: np.ndarray, lows: np.ndarray) -> np.ndarray:
    """From each reach's returns and the low of its shore, either of which may be NaN."""
    ceiling, floor = _carried(reaches, measured, True), _carried(reaches, measured, False)
    has_returns = np.isfinite(measured)
    # Where returns contradict each other, meet halfway. Between them, the shore is an upper bound.
    levels = np.where(has_returns, (ceiling + floor) / 2, np.fmax(np.fmin(lows, ceiling), floor))
    # Above the last returns the shore may be a quay, which is no reason for the water to climb.
    freeboard = (lows - levels)[has_returns & np.isfinite(lows)]
    if len(freeboard):
        above = np.isnan(ceiling)
        levels[above] = np.fmax(lows - max(float(np.median(freeboard)), 0.0), floor)[above]
    levels = _carried(reaches, _carried(reaches, levels, True), False)
    levels[np.isnan(levels)] = np.nanmin(levels, initial=np.inf)
    bottoms, tops = _ends_of_reaches(reaches, levels, has_returns)
    return np.asarray(bottoms[reaches.of_cell] + (tops - bottoms)[reaches.of_cell] * reaches.shares)


def _ends_of_reaches(reaches: _Reaches, levels: np.ndarray, has_returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A level from returns holds at the middle of its reach, and one from the shore at its lower end."""
    lower, upper = np.array(reaches.links, np.int64).reshape(-1, 2).T
    upstream, bottoms = np.full((2, reaches.total), np.nan)
    np.fmin.at(upstream, lower, levels[upper])
    tops = np.where(has_returns, (levels + upstream) / 2, upstream)
    np.fmax.at(bottoms, upper, tops[lower])
    # At the outlet and at a source, the slope of the measured half carries on.
    bottoms = np.where(np.isnan(bottoms), np.where(has_returns, 2 * levels - np.fmax(tops, levels), levels), bottoms)
    tops = np.where(np.isnan(tops), np.where(has_returns, 2 * levels - bottoms, levels), tops)
    return bottoms, tops
