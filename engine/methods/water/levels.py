"""From an outline to a lake or a river: how high the water stands, and whether it is water at all."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ....kernels.search.buckets import Box
from ...geometry.grid import Grid
from ...geometry.polygons import Polygon, lengths_of
from .river import LOW_SHARE, Channel, Slope
from .shore import Shore

# In metres: the least fall that makes a river, by its returns and by its shore, and whatever its shape.
_FALL_OF_RETURNS, _FALL_OF_SHORE, _FALL_AT_WEIR = 0.08, 0.15, 0.3
# How far the shore may draw a lake below its returns.
_LEEWAY = 0.03
# Length over width, from which a river is looked for: in water that the survey cuts off, and in enclosed water.
_LONG_IF_OPEN, _LONG_IF_ENCLOSED = 2.0, 10.0
# A steeper stream is white water, which gives returns; without any, it is the quay that climbs.
_STEEPEST = 0.025
# A bank rises by this much at least, along this share of the shore.
LEAST_RISE, _BANKED_SHARE = 0.03, 0.7
# Most of the shore lies within this of the water, plus a share of the bank's rise. Large waters rise and fall
# between flights, so for them half the shore will do, and a share of their width is added.
_LEVEL, _SHARE_OF_RISE, _SHARE_OF_WIDTH, _LARGE_SQUARE_METRES = 0.15, 0.1, 0.01, 8000.0
# Returns give no level to an outline with a quarter of its shore this far below them, or half this far above.
_SUNKEN, _HIGH = 0.3, 3.0


@dataclass(frozen=True)
class WaterBody:
    """`surface` is a lake's level or a river's slope, `deviation` its standard deviation, and `basis` its source."""

    polygon: Polygon
    surface: float | Slope
    deviation: float
    basis: str
    name: str = ""

    @property
    def kind(self) -> str:
        return "river" if isinstance(self.surface, Slope) else "lake"

    def levels_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.surface.at(x, y) if isinstance(self.surface, Slope) else np.full(len(x), self.surface)


def _scatter(values: np.ndarray) -> float:
    """The standard deviation, without the outliers."""
    return 1.48 * float(np.median(np.abs(values - np.median(values))))


@dataclass(frozen=True)
class LevelEstimator:
    """`metre` is in units of height, `map_metre` in map units, and `region` where there are points or cells.

    `surveyed` is the hull of all returns, which is known to within `step`. Water runs on at the `cuts`, which
    are places along weirs, as it does where the survey ends.
    """

    metre: float
    map_metre: float
    region: Box
    surveyed: Polygon | None
    step: float
    cuts: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    def width_of(self, polygon: Polygon) -> float:
        """A ragged outline would make a round lake look long, so the widest place counts too."""
        box = polygon.bounds.clipped(self.region)
        side = math.sqrt(box.width * box.height) / 100
        grid = Grid.covering(box.grown(side), side, side)
        inside = np.pad(polygon.covers(*grid.centres(grid.whole)), 1)
        widest = 2 * side * float(ndimage.distance_transform_edt(inside).max())
        return max(2 * polygon.area / sum(lengths_of(ring).sum() for ring in polygon.rings), 0.7 * widest)

    def mouths_of(self, polygon: Polygon) -> tuple[np.ndarray, float]:
        """The places on its outline where the survey ends, and their share of it."""
        places = Polygon(polygon.rings[:1]).outline(self.step, self.region)
        if self.surveyed is None or not len(places):
            return places, 1.0
        beyond = ~self.surveyed.contains(places[:, 0], places[:, 1], self.step / 4)
        return places[beyond], float(beyond.mean())

    def _is_long(self, polygon: Polygon) -> bool:
        least = _LONG_IF_OPEN if len(self.cuts) or self.mouths_of(polygon)[1] else _LONG_IF_ENCLOSED
        return polygon.area / self.width_of(polygon) ** 2 >= least

    def _slope(self, polygon: Polygon, heights: np.ndarray, shore: Shore) -> Slope:
        mouths = np.concatenate([self.mouths_of(polygon)[0], self.cuts])
        channel = Channel(polygon, self.width_of(polygon), self.region, mouths, len(heights))
        return channel.slope(heights, shore)

    def by_heights(self, polygon: Polygon, heights: np.ndarray, shore: Shore, basis: str) -> WaterBody:
        """From rows of x, y and z on the water: its returns, or the vertices of a 3D polygon."""
        level, deviation, is_long = float(np.median(heights[:, 2])), _scatter(heights[:, 2]), self._is_long(polygon)
        # Water of any shape has two levels if there is a weir or a sluice in it.
        least_fall = (_FALL_OF_RETURNS if is_long or basis == "given" else _FALL_AT_WEIR) * self.metre
        # Returns from one end of a river say nothing of the other, where the shore may be far lower.
        sunken = is_long and len(shore.lows) and np.quantile(shore.lows, 0.15) < level - _SUNKEN * self.metre
        if sunken or np.ptp(np.quantile(heights[:, 2], (0.02, 0.98))) > least_fall:
            slope = self._slope(polygon, heights, shore)
            fitted = slope.at(heights[:, 0], heights[:, 1])
            rest = _scatter(heights[:, 2] - fitted)
            if sunken or np.ptp(np.quantile(fitted, (0.02, 0.98))) > max(least_fall, 4 * rest):
                return WaterBody(polygon, slope, max(rest, _LEEWAY * self.metre / 3), basis)
        if len(self.cuts) and is_long and len(shore.lows):
            # The white water at a weir may give the only returns of a river that goes on climbing above it.
            by_shore = self.by_shore(polygon, shore, may_be_steep=False)
            off = np.abs(by_shore.levels_at(heights[:, 0], heights[:, 1]) - heights[:, 2])
            if by_shore.kind == "river" and np.quantile(off, 0.9) < _FALL_OF_SHORE * self.metre:
                return replace(by_shore, basis=basis)
        if len(shore.lows):
            lowered = float(np.clip(np.quantile(shore.lows, LOW_SHARE), level - _LEEWAY * self.metre, level))
            level, deviation = lowered, math.hypot(deviation, level - lowered)
        return WaterBody(polygon, level, deviation, basis)

    def by_shore(self, polygon: Polygon, shore: Shore, *, may_be_steep: bool) -> WaterBody:
        surface: float | Slope = float(np.quantile(shore.lows, LOW_SHARE))
        above = shore.lows - np.quantile(shore.lows, LOW_SHARE)
        least_fall = _FALL_OF_SHORE * self.metre
        if len(self.cuts) and len(self.cuts) * self.step > self.width_of(polygon):
            least_fall /= 2  # water that is no wider than its weir is known to flow
        if np.quantile(above, 0.9) > least_fall and self._is_long(polygon):
            slope = self._slope(polygon, np.empty((0, 3)), shore)
            fitted = slope.at(shore.x, shore.y)
            # Even on a lake the first reaches fall, until one of them meets the lowest of an uneven shore.
            falls = np.ptp(np.quantile(fitted, (LOW_SHARE, 0.7))) > max(least_fall, np.median(shore.lows - fitted) / 2)
            length = polygon.area / self.width_of(polygon) / self.map_metre
            if falls and (may_be_steep or np.ptp(fitted) / self.metre <= _STEEPEST * length):
                surface, above = slope, shore.lows - fitted
        return WaterBody(polygon, surface, max(float(np.quantile(above, 0.68)), _LEEWAY * self.metre), "shore")

    def has_banks(self, shore: Shore) -> bool:
        rises = shore.rises[np.isfinite(shore.rises)]
        return len(rises) >= 4 and bool(np.mean(rises > LEAST_RISE * self.metre) >= _BANKED_SHARE)

    def lies_in_its_shore(self, body: WaterBody, shore: Shore) -> bool:
        """What tells water without returns from a dark roof or a missing tile: a level shore all round."""
        allowed = _LEVEL * self.metre + _SHARE_OF_RISE * float(np.nanmedian(shore.rises))
        above = shore.lows - body.levels_at(shore.x, shore.y)
        if body.polygon.area < _LARGE_SQUARE_METRES * self.map_metre**2:
            return bool(np.quantile(above, 0.75) <= allowed)
        allowed += _SHARE_OF_WIDTH * self.width_of(body.polygon) / self.map_metre * self.metre
        return bool(np.median(above) <= allowed)

    def fits_its_shore(self, body: WaterBody, shore: Shore) -> bool:
        """For water whose returns are too few to give a level to all of its outline."""
        if not len(shore.lows):
            return True
        low, middle = np.quantile(shore.lows - body.levels_at(shore.x, shore.y), (0.25, 0.5))
        return bool(low > -_SUNKEN * self.metre and (middle < _HIGH * self.metre or self.has_banks(shore)))
