"""Dividing water at its dams and weirs into pools, each of which gets a level of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from osgeo import ogr
from scipy.spatial import cKDTree

from ...geometry.polygons import Polygon, subdivided
from .levels import LevelEstimator, WaterBody
from .overlay import without
from .shore import Shore
from .weirs import LEAST_FALL, Weir, WeirFinder

_MOST_TRIES = 8
# Any slope fits fewer stretches of shore than this, so they must be level to show water.
_FEWEST_STRETCHES = 6
# A cut is shifted by this much, or the centres of a row of cells could lie in the cut itself.
_OFF_LATTICE = np.array([0.00137, 0.00071])
# In steps: how far a cut runs on into each bank, and how near to it the shore and the returns may be the weir's own.
_INTO_BANK, _BESIDE = 2.0, 3.0
# A weir's fall must be more than that of its pools within this many metres of it. Else the river is merely steep.
_AROUND = 30.0
# A bay opens on water that is this many times as wide, and is no longer than this many of its own widths.
_WIDER, _BAY_LENGTH = 1.3, 10.0


class Pool(NamedTuple):
    """Water with its returns and its shore. `cuts` are rows of x, y and NaN along the weirs that bound it.

    `walls` are the points of the shore beside weirs, which `shore` lacks.
    """

    polygon: Polygon
    returns: np.ndarray
    shore: Shore
    cuts: np.ndarray = np.empty((0, 3))
    walls: np.ndarray = np.empty((0, 3))


@dataclass(frozen=True)
class PoolDivider:
    """`levelled` gives a pool its level, or None if it is no water."""

    weirs: WeirFinder
    estimator: LevelEstimator
    levelled: Callable[[Pool], WaterBody | None]

    def __call__(self, whole: Pool) -> list[tuple[Pool, WaterBody]]:
        """The pools that are water. Without a weir that has water on both sides, the whole is one pool."""
        candidates = self.weirs.candidates(whole.polygon, self.estimator.region, whole.returns, whole.shore)
        for _ in range(_MOST_TRIES):
            chosen = self._apart(candidates)
            if not chosen:
                break
            pools = self._pools(whole, chosen)
            bodies = [self.levelled(pool) for pool in pools]
            false = [weir for weir in chosen if not self._holds(weir, pools, bodies)]
            if not false:
                return [(pool, body) for pool, body in zip(pools, bodies) if body]
            # A false weir can spoil a true one's pool, so the likeliest is kept while there are others to drop.
            dropped = [weir for weir in false if weir is not chosen[0]] or false
            candidates = [weir for weir in candidates if not any(weir is each for each in dropped)]
        body = self.levelled(whole)
        return [(whole, body)] if body else []

    def _apart(self, candidates: list[Weir]) -> list[Weir]:
        """The likeliest that neither meet nor cross."""
        chosen: list[Weir] = []
        for weir in candidates:
            cut = self._cut(weir)
            if all(cut.Distance(self._cut(other)) > 2 * _BESIDE * self.weirs.step for other in chosen):
                chosen.append(weir)
        return chosen

    def _cut(self, weir: Weir) -> ogr.Geometry:
        run = weir.line[-1] - weir.line[0]
        beyond = _INTO_BANK * self.weirs.step * run / np.hypot(*run)
        line = ogr.Geometry(ogr.wkbLineString)
        for x, y in np.vstack([weir.line[0] - beyond, weir.line, weir.line[-1] + beyond]) + _OFF_LATTICE:
            line.AddPoint_2D(x, y)
        return line.Buffer(1e-6, 1)

    def _places_on(self, weir: Weir) -> np.ndarray:
        return np.vstack([subdivided(weir.line[:-1], weir.line[1:], self.weirs.step)[0], weir.line[-1]])

    def _pools(self, whole: Pool, weirs: list[Weir]) -> list[Pool]:
        step, shore = self.weirs.step, whole.shore
        parts = without(whole.polygon, [self._cut(weir) for weir in weirs])
        parts = [part for part in parts if part.area >= self.weirs.least_area]
        if len(parts) < 2:
            return []
        outlines = [part.outline(step, self.estimator.region)[:, :2] for part in parts]
        cuts = np.concatenate([self._places_on(weir) for weir in weirs])
        part_of = np.repeat(np.arange(len(parts)), list(map(len, outlines)))
        on_outlines, on_cuts = cKDTree(np.concatenate(outlines)), cKDTree(cuts)

        # A stretch of shore that reaches a weir, or lies on its apron, says nothing of either level.
        aprons = np.concatenate([np.full(len(self._places_on(weir)), weir.apron) for weir in weirs])

        def owners(places: np.ndarray) -> np.ndarray:
            distances, nearest = on_cuts.query(places)
            is_clear = distances > np.maximum(aprons[nearest], _BESIDE * step) + 2 * step
            return np.where(is_clear, part_of[on_outlines.query(places)[1]], -1)

        of_stretches, of_points = owners(np.column_stack([shore.x, shore.y])), owners(shore.points[:, :2])
        clear = whole.returns[np.isinf(on_cuts.query(whole.returns[:, :2], distance_upper_bound=_BESIDE * step)[0])]
        pools = []
        for number, (part, outline) in enumerate(zip(parts, outlines)):
            own, own_cuts = of_stretches == number, cuts[cKDTree(outline).query(cuts)[0] <= step]
            own_shore = Shore(
                shore.x[own], shore.y[own], shore.lows[own], shore.rises[own], shore.points[of_points == number]
            )
            returns = clear[part.contains(clear[:, 0], clear[:, 1], step / 4)]
            own_cuts = np.column_stack([own_cuts, np.full(len(own_cuts), np.nan)])
            pools.append(Pool(part, returns, own_shore, own_cuts, shore.points[of_points < 0]))
        return pools

    def _holds(self, weir: Weir, pools: list[Pool], bodies: list[WaterBody | None]) -> bool:
        """Whether there is water on both sides, at levels that differ by more than their slopes and doubts explain."""
        step, places = self.weirs.step, self._places_on(weir)
        tree, sides, doubt = cKDTree(places), [], 0.0
        for pool, body in zip(pools, bodies):
            if not (tree.query(pool.cuts[:, :2])[0] < step / 2).any():
                continue
            if body is None or (body.basis == "shore" and self._is_a_guess(pool.shore)):
                return False
            outline = pool.polygon.outline(step, self.estimator.region)[:, :2]
            around = outline[tree.query(outline)[0] < _AROUND * self.weirs.map_metre]
            sides.append((float(np.median(body.levels_at(*places.T))), body))
            doubt += np.ptp(body.levels_at(*around.T)) if len(around) else 0.0
            if body.basis == "shore":
                doubt += max(np.median(pool.shore.lows - body.levels_at(pool.shore.x, pool.shore.y)), 0)
        if len(sides) < 2:
            return False
        (low, lower), *_, (high, upper) = sorted(sides, key=lambda side: side[0])
        return high - low > max(LEAST_FALL * self.weirs.metre, doubt) and not self._may_be_a_bay(upper, lower)

    def _is_a_guess(self, shore: Shore) -> bool:
        return len(shore.lows) < _FEWEST_STRETCHES and bool(np.ptp(shore.lows) > LEAST_FALL * self.weirs.metre)

    def _may_be_a_bay(self, upper: WaterBody, lower: WaterBody) -> bool:
        """A short arm of wider water, with a high shore and no returns, is more often walled in than dammed."""
        own, other = (self.estimator.width_of(body.polygon) for body in (upper, lower))
        return upper.basis == "shore" and other > _WIDER * own and upper.polygon.area < _BAY_LENGTH * own**2
