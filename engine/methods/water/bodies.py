"""The lakes and rivers of a survey, found in its points or given by the user."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....kernels.points.land_cover import WATER
from ....kernels.search.buckets import Box
from ...geometry.polygons import Polygon, Polygons, clipped
from ...io.vector.reader import feature_names, named
from ...points.sampling import sample_points
from ...points.store import Batch, PointStore
from ...points.tiler import Neighbourhood
from ...runtime.feedback import Stage
from ...runtime.progress import each_result, shares_folder, undivided
from ..gridding import Gridding
from ..land_cover import LandCover
from .dam_walls import with_walls_lowered
from .given_outlines import read_outlines
from .levels import LevelEstimator, WaterBody
from .outlines import Outlines, may_be_wet
from .pools import Pool, PoolDivider
from .shore import NO_SHORE, Shore, shore_of
from .trimming import Limits, trimmed
from .weirs import WeirFinder

# The least water, in squares of the cover; and, without returns, in square metres too.
_LEAST_SQUARES, _LEAST_UNSEEN_SQUARES, _LEAST_UNSEEN_AREA = 12, 30, 100.0
_FEWEST_RETURNS, _MOST_RETURNS = 3, 500_000
# Shares of an outline's area: what is not hidden, and what has returns enough to need no other proof.
_IN_THE_OPEN, _WELL_SEEN = 0.2, 0.3
# An outline with more of its length than this on the survey's edge is a bay in that edge.
_MOST_OPEN = 0.42
_ABOVE_SHORE_METRES, _SUNKEN_METRES = 0.3, 5.0
# A bay is in doubt up to this radius, in point spacings and in widths of its water, if its shore is this high.
_BAY_SPACINGS, _BAY_WIDTHS, _HIGH_BAY_METRES = 12, 0.4, 0.25
_JUDGED_TOGETHER = 16


class Waters:
    def __init__(self, bodies: Sequence[WaterBody]) -> None:
        self.bodies = bodies
        self._polygons = Polygons([body.polygon for body in bodies])

    def in_words(self) -> str:
        counts = Counter(body.kind for body in self.bodies)
        return " and ".join(f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in sorted(counts.items())) or "none"

    def on_nodes(self, xs: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level at each node (xs[col], ys[row]), NaN on land; and the number of its body, −1 on land."""
        levels, numbers = np.full((len(ys), len(xs)), np.nan), np.full((len(ys), len(xs)), -1)
        for number, inside in self._polygons.each_cover(xs, ys):
            rows, cols = np.nonzero(inside)
            own = self.bodies[number].levels_at(xs[cols], ys[rows])
            lower = ~(levels[rows, cols] <= own)  # where given polygons overlap
            levels[rows[lower], cols[lower]], numbers[rows[lower], cols[lower]] = own[lower], number
        return levels, numbers


@dataclass(frozen=True)
class WaterFinder:
    """`land` are the points that the DEM is made from, and `returns` those on water."""

    gridding: Gridding
    land: Neighbourhood
    returns: PointStore | None
    cover: LandCover

    @cached_property
    def _outlines(self) -> Outlines:
        return Outlines(self.cover, self.land.spacing, self.gridding.crs.map_unit)

    @cached_property
    def _estimator(self) -> LevelEstimator:
        crs, region = self.gridding.crs, self.land.bounds.union(self.gridding.grid.bounds())
        side = self._outlines.side
        return LevelEstimator(1 / crs.z_unit, 1 / crs.map_unit, region.grown(4 * side), self._outlines.surveyed, side)

    def _thinned(self) -> WaterFinder:
        """With no more returns than a level needs."""
        if self.returns is None or self.returns.count <= _MOST_RETURNS:
            return self
        returns, threads = self.returns, self.gridding.job.threads
        sample = undivided(lambda _: sample_points(returns, _MOST_RETURNS, threads), self.gridding.stage)
        return replace(self, returns=PointStore([Batch.of(sample)]))

    @property
    def _step(self) -> float:
        return max(self.land.spacing, self._outlines.side)

    def _shore(self, polygon: Polygon) -> Shore:
        return shore_of(polygon, self.land, self._step)

    def _returns_on(self, polygon: Polygon) -> np.ndarray:
        near = self.returns.gather(polygon.bounds) if self.returns else np.empty((0, 3))
        near = near[polygon.contains(near[:, 0], near[:, 1], self._outlines.side / 4)]
        return near[np.lexsort(near.T)]

    def found(self, stage: Stage) -> Waters:
        finder, threads = self._thinned(), self.gridding.job.threads
        outlines = finder._outlines
        least = _LEAST_SQUARES * outlines.side**2 if self.returns else finder._least_unseen
        staging = self.gridding.staging
        candidates = undivided(lambda own: list(outlines.candidates(least, staging, threads, own)), stage.part(0, 0.5))
        travels = _JUDGED_TOGETHER * shares_folder(stage)
        judged = each_result(finder._judged, candidates, threads, stage.part(0.5, 1), travels=travels)
        return Waters([body for bodies in judged for body in bodies])

    @property
    def _least_unseen(self) -> float:
        return max(_LEAST_UNSEEN_SQUARES * self._outlines.side**2, _LEAST_UNSEEN_AREA * self._estimator.map_metre**2)

    def _judged(self, outline: Polygon) -> list[WaterBody]:
        """The water within an outline, if there is any."""
        estimator, kinds = self._estimator, self._outlines.kinds_within(outline)
        if not outline.bounds.meets(estimator.region) or may_be_wet(kinds).sum() <= _IN_THE_OPEN * len(kinds):
            return []
        returns = self._returns_on(outline)
        is_seen = len(returns) >= _FEWEST_RETURNS
        if not is_seen and (outline.area < self._least_unseen or estimator.mouths_of(outline)[1] > _MOST_OPEN):
            return []
        pools = self._divided(Pool(outline, returns, self._shore(outline)), self._as_water)
        return [part for pool, body in pools for part in self._trimmed(pool, body)]

    def _divided(self, whole: Pool, levelled: Callable[[Pool], WaterBody | None]) -> list[tuple[Pool, WaterBody]]:
        estimator = self._estimator
        weirs = WeirFinder(estimator.metre, estimator.map_metre, self._step, self._least_unseen)
        return PoolDivider(weirs, estimator, levelled)(whole)

    def _as_water(self, pool: Pool) -> WaterBody | None:
        estimator, (outline, returns, shore, *_) = replace(self._estimator, cuts=pool.cuts), pool
        if len(returns) >= _FEWEST_RETURNS:
            body = estimator.by_heights(self._outlines.with_islands_only(outline), returns, shore, "returns")
            is_well_seen = np.mean(self._outlines.kinds_within(outline) & WATER != 0) >= _WELL_SEEN
            return body if is_well_seen or estimator.fits_its_shore(body, shore) else None
        if not estimator.has_banks(shore):
            return None
        body = estimator.by_shore(self._outlines.with_islands_only(outline), shore, may_be_steep=False)
        return body if estimator.lies_in_its_shore(body, shore) else None

    def _trimmed(self, pool: Pool, body: WaterBody) -> list[WaterBody]:
        estimator, side = self._estimator, self._outlines.side
        limits = Limits(
            narrow=min(_BAY_SPACINGS * self.land.spacing + side, _BAY_WIDTHS * estimator.width_of(body.polygon)),
            tolerance=_HIGH_BAY_METRES * estimator.metre,
            least_area=_LEAST_SQUARES * side**2 if body.basis == "returns" else self._least_unseen,
            precision=side,
            z_scale=self.gridding.crs.z_scale,
        )
        # Water reaches right up to a weir and to the wall of a dam, however high that stands.
        at_weirs = np.concatenate([pool.cuts, pool.walls])
        at_weirs[:, 2] = body.levels_at(at_weirs[:, 0], at_weirs[:, 1])
        points = pool.shore.points
        if body.kind == "lake" or len(pool.cuts):  # along any other river, lower ground is merely downstream
            points = with_walls_lowered(pool.shore, body, self.land, self._step, estimator)
        shore = pool.shore._replace(points=np.concatenate([points, at_weirs]))
        return trimmed(body, shore, pool.returns, estimator.mouths_of(pool.polygon)[0], limits)

    def given(self, source: str, stage: Stage) -> Waters:
        finder = self._thinned()
        features = read_outlines(source, self.gridding, self.land, finder._estimator.region, stage.still())
        near = [(number, polygon) for number, polygon in features if _meets(polygon, finder._estimator.region)]
        if not near:
            stage.warn(f"No polygon of WATER_BODIES {source} lies on the points, so there is no water. Check its CRS.")
        near = _with_islands_as_holes(near, finder._outlines.side / 4)
        results = list(each_result(lambda pair: finder._levelled(pair[1]), near, self.gridding.job.threads, stage))
        if unknown := [number for (number, _), (bodies, _) in zip(near, results) if not bodies]:
            stage.warn(
                f"WATER_BODIES {source} has polygons with no points on or around them ({named(unknown)}), which are "
                "left out. Give them heights as Z."
            )
        if high := [number for (number, _), (_, above) in zip(near, results) if above]:
            stage.warn(
                f"WATER_BODIES {source} has heights that stand above the shore ({named(high)}), which are lowered to "
                "it. Check their unit and datum."
            )
        if low := [number for (number, _), (bodies, _) in zip(near, results) if any(map(finder._is_sunken, bodies))]:
            stage.warn(
                f"WATER_BODIES {source} has heights more than {_SUNKEN_METRES:g} m below all of the shore "
                f"({named(low)}), which are used as they are. Check their unit and datum, or drop their Z."
            )
        names = feature_names(source, "WATER_BODIES", stage)
        return Waters(
            [
                replace(body, name=names.get(number, ""))
                for (number, _), (bodies, _) in zip(near, results)
                for body in bodies
            ]
        )

    def with_drawn(self, waters: Waters, polygons: Sequence[Polygon]) -> Waters:
        """With polygons that a user says are water, in place of the bodies that lie mostly within those."""
        finder = self._thinned()
        flat = [Polygon(tuple(ring * (1, 1, np.nan) for ring in polygon.rings)) for polygon in polygons]
        drawn = [body for each in flat if _meets(each, finder._estimator.region) for body in finder._levelled(each)[0]]

        def is_replaced(body: WaterBody) -> bool:
            x, y = body.polygon.rings[0][:, :2].T
            return any(each.contains(x, y, finder._outlines.side / 4).mean() > 0.5 for each in flat)

        return Waters([*(body for body in waters.bodies if not is_replaced(body)), *drawn])

    def _is_sunken(self, body: WaterBody) -> bool:
        if body.basis != "given":
            return False
        shore = self._shore(body.polygon)
        freeboard = shore.lows - body.levels_at(shore.x, shore.y)
        return len(freeboard) > 0 and bool(np.quantile(freeboard, 0.05) > _SUNKEN_METRES * self._estimator.metre)

    def _levelled(self, polygon: Polygon) -> tuple[list[WaterBody], bool]:
        """Its pools, and whether the polygon's own heights had to be set aside."""
        estimator, shore, too_high = self._estimator, self._shore(polygon), False
        vertices = polygon.outline(self._outlines.side, estimator.region)
        vertices = vertices if len(vertices) else polygon.rings[0]
        # Many programs give a 2D polygon heights of 0.
        blank = (
            not vertices[:, 2].any() and len(shore.lows) and abs(np.quantile(shore.lows, 0.05)) > 2 * estimator.metre
        )
        if np.isfinite(vertices[:, 2]).all() and not blank:
            body = estimator.by_heights(polygon, vertices, NO_SHORE, "given")
            freeboard = shore.lows - body.levels_at(shore.x, shore.y)
            too_high = len(freeboard) > 0 and np.median(freeboard) < -_ABOVE_SHORE_METRES * estimator.metre
            if not too_high:
                return [body], False
        whole = Pool(polygon, self._returns_on(polygon), shore)
        return [body for _, body in self._divided(whole, self._as_given)], too_high

    def _as_given(self, pool: Pool) -> WaterBody | None:
        estimator = replace(self._estimator, cuts=pool.cuts)
        if len(pool.returns) >= _FEWEST_RETURNS:
            return estimator.by_heights(pool.polygon, pool.returns, pool.shore, "returns")
        return estimator.by_shore(pool.polygon, pool.shore, may_be_steep=True) if len(pool.shore.lows) else None


def _meets(polygon: Polygon, box: Box) -> bool:
    if not polygon.bounds.meets(box):
        return False
    crosses = clipped(*polygon.edges, box)[2].any()
    return bool(crosses or polygon.covers(np.array([box.west]), np.array([box.south])).any())


def _with_islands_as_holes(features: list[tuple[int, Polygon]], precision: float) -> list[tuple[int, Polygon]]:
    """Islands often come as polygons of their own, which lie wholly within the lake's."""
    waters: list[tuple[int, Polygon]] = []
    boxes = np.empty((len(features), 4))
    for number, polygon in sorted(features, key=lambda pair: -Polygon(pair[1].rings[:1]).area):
        ring, own, held = polygon.rings[0], np.array(polygon.bounds), boxes[: len(waters)]
        around = np.flatnonzero((held[:, :2] < own[:2]).all(axis=1) & (held[:, 2:] > own[2:]).all(axis=1))
        host = next((at for at in around if waters[at][1].contains(ring[:, 0], ring[:, 1], precision).all()), None)
        if host is None:
            boxes[len(waters)] = own
            waters.append((number, polygon))
        else:
            waters[host] = waters[host][0], Polygon((*waters[host][1].rings, ring))
    return waters
