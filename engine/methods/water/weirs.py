"""Finding the lines where water falls over a dam or a weir.

Water is never higher than its shore. So along an outline, a weir shows as a sudden fall on one bank and a matching rise
on the other, with nothing lower in between. It crosses the water where each bank starts to fall
below the upper level.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ....kernels.search.buckets import Box
from ...geometry.polygons import Polygon, ring_area, subdivided
from .levels import LEAST_RISE
from .shore import Shore

# In metres: the least fall of a weir, and the least between two places a span apart within it.
LEAST_FALL, _FALLING = 0.3, 0.2
# Anything gentler is the river's own slope, or its bank's.
_LEAST_GRADIENT = 0.1
# The face of a dam is at least this steep.
_FACE = 0.15
# In steps along the outline: that span, the shortest shore that counts, and how far off a point speaks for a place.
_SPAN, _SHORTEST, _NEAR = 3, 15, 5
_NEAREST_RETURNS, _PARTNERS = 3, 4
# Of the upper water's outline, this share may lie below its level, and this share must have banks that rise.
_LOW_SHARE, _BANKED_SHARE = 0.02, 0.4


class Weir(NamedTuple):
    """`line` has rows of x and y from bank to bank. Its `fall` is a first guess.

    `apron` is how far below it the banks still stand high above the water.
    """

    line: np.ndarray
    fall: float
    apron: float


class _Profile(NamedTuple):
    """The heights along an outline, and their lower envelope, which passes under abutments but keeps a step in place.

    `trusted` are the places whose height may be that of the water.
    """

    places: np.ndarray
    heights: np.ndarray
    envelope: np.ndarray
    trusted: np.ndarray


class _Jump(NamedTuple):
    """Places on the outline, between which the height changes suddenly."""

    top: int
    foot: int


@dataclass(frozen=True)
class WeirFinder:
    """`metre` is in units of height, `map_metre` in map units, and `step` about the points' spacing."""

    metre: float
    map_metre: float
    step: float
    least_area: float

    def candidates(self, polygon: Polygon, within: Box, returns: np.ndarray, shore: Shore) -> list[Weir]:
        """The likeliest first. Some are no weirs, and some are other lines for the same one."""
        places = Polygon(polygon.rings[:1]).outline(self.step, within)[:, :2]
        if len(places) < 3 * _SHORTEST:
            return []
        of_shore, rises = np.full((2, len(places)), np.nan)
        if len(shore.points) and len(shore.lows):
            distances, nearest = cKDTree(shore.points[:, :2]).query(places)
            of_shore = np.where(distances <= _NEAR * self.step, shore.points[nearest, 2], np.nan)
            rises = shore.rises[cKDTree(np.column_stack([shore.x, shore.y])).query(places)[1]]
        # A level shore may be a quay, but not if the land rises from it.
        banked = rises > LEAST_RISE * self.metre
        if len(returns) < _NEAREST_RETURNS:
            return self._along(polygon, places, of_shore, banked)
        tree = cKDTree(returns[:, :2], balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(places, _NEAREST_RETURNS)
        of_returns, seen = np.median(returns[nearest, 2], axis=1), distances[:, -1] <= _NEAR * self.step
        at_hand = seen & ((distances[:, 0] <= self.step) | np.isnan(of_shore))
        weirs = self._along(polygon, places, np.where(at_hand, of_returns, of_shore), banked | seen)
        if not seen.all():  # between quays, even a few returns tell more than the shore
            weirs += self._along(polygon, places, of_returns, np.ones(len(places), bool))
        return [weir._replace(line=self._between_returns(weir, returns)) for weir in weirs]

    def _along(self, polygon: Polygon, places: np.ndarray, heights: np.ndarray, trusted: np.ndarray) -> list[Weir]:
        known = np.flatnonzero(np.isfinite(heights))
        if len(known) < 3 * _SHORTEST:
            return []
        outline = cKDTree(places)
        places, last, smooth = places[known], len(known) - 1, ndimage.median_filter(heights[known], 3, mode="wrap")
        heights = ndimage.grey_opening(smooth, _SHORTEST, mode="wrap")
        profile = _Profile(places, smooth, heights, trusted[known])
        rises = [_Jump(last - top, last - foot) for top, foot in self._falls(heights[::-1])]
        tops = places[[rise.top % len(known) for rise in rises]]
        weirs = []
        for fall in self._falls(heights):
            for partner in np.argsort(np.hypot(*(tops - places[fall.top]).T), kind="stable")[:_PARTNERS]:
                weir = self._weir(profile, rises[partner], fall)
                if weir and self._crosses(polygon, outline, weir.line):
                    weirs.append(weir)
        return sorted(weirs, key=lambda weir: -weir.fall)

    def _falls(self, heights: np.ndarray) -> list[_Jump]:
        """Going round the outline, so a foot may be numbered past its end."""
        falling = heights - np.roll(heights, -_SPAN) > _FALLING * self.metre
        starts, ends = (np.flatnonzero(falling & ~np.roll(falling, shift)) for shift in (1, -1))
        jumps = []
        for top, end in zip(starts.tolist(), np.r_[ends, ends + len(heights)][np.searchsorted(ends, starts)].tolist()):
            fall = (heights[top] - heights[(end + _SPAN) % len(heights)]) / self.metre
            length = (end - top + 1 - _SPAN) * self.step / self.map_metre
            if fall > max(LEAST_FALL, _LEAST_GRADIENT * length):
                jumps.append(_Jump(top, end + _SPAN))
        return jumps

    def _weir(self, profile: _Profile, rise: _Jump, fall: _Jump) -> Weir | None:
        """The one between these jumps, if the outline from the rise to the fall can hold the upper water."""
        places, smooth, heights, trusted = profile
        count = len(places)
        upper = (rise.top + np.arange((fall.top - rise.top) % count + 1)) % count
        if not _SHORTEST <= len(upper) <= count - _SHORTEST or trusted[upper].mean() < _BANKED_SHARE:
            return None
        level = float(np.quantile(heights[upper], _LOW_SHARE))
        drop = level - max(heights[rise.foot % count], heights[fall.foot % count])
        if drop < LEAST_FALL * self.metre or ring_area(places[np.r_[upper, upper[0]]]) < self.least_area:
            return None
        line, apron = [], 0.0
        for jump, onward in ((rise, -1), (fall, 1)):
            down = np.arange(jump.top, jump.foot + onward, onward) % count
            first = max(int(np.argmax(heights[down] < level - min(drop / 2, LEAST_FALL * self.metre))), 1)
            # The face of a dam starts to fall at its crest, well above the water.
            up = (down[first - 1] - onward * np.arange(_SHORTEST)) % count
            climbs = (
                smooth[(up - onward * _SPAN) % count] - smooth[up]
                > _SPAN * _FACE * self.step / self.map_metre * self.metre
            )
            crest = up[np.argmin(climbs)]
            line.append(places[[crest, (crest + onward) % count]].mean(axis=0))
            apron = max(apron, float(np.hypot(*(places[down[-1]] - line[-1]))))
        return Weir(np.array(line), drop, apron)

    def _crosses(self, polygon: Polygon, outline: cKDTree, line: np.ndarray) -> bool:
        """Whether it runs over the water or along its edge. Piers and islands may lie on it."""
        places, ring = subdivided(line[:1], line[1:], self.step)[0], Polygon(polygon.rings[:1])
        outside = places[~ring.contains(places[:, 0], places[:, 1], self.step / 4)]
        return bool(len(places) > 1 and (outline.query(outside)[0] <= _NEAR * self.step).all())

    def _between_returns(self, weir: Weir, returns: np.ndarray) -> np.ndarray:
        """The line, bent as far as it must be to part the high returns from the low, as at an arch or a V."""
        start, end = weir.line @ (1, 1j)
        length = abs(end - start)
        local = (returns[:, :2] @ (1, 1j) - start) * length / (end - start)
        near = (np.abs(local.imag) < length / 2 + _NEAR * self.step) & (local.real > 0) & (local.real < length)
        local, heights = local[near], returns[near, 2]
        sides = [heights[side] for side in (local.imag > 0, local.imag < 0)]
        if not all(map(len, sides)):
            return weir.line
        left, right = map(np.median, sides)
        belongs_left = (heights > (left + right) / 2) == (left > right)
        stations = max(int(length / (2 * self.step)), 1)
        station_of, bends = (local.real / length * stations).astype(int), []
        for station in range(stations) if abs(left - right) > weir.fall / 2 else ():
            own = np.flatnonzero(station_of == station)
            own = own[np.argsort(local.imag[own], kind="stable")]
            best = int(np.argmin(np.r_[0, np.cumsum(np.where(belongs_left[own], 1, -1))]))
            if 0 < best < len(own):
                offset = np.clip(0, *local.imag[own[best - 1 : best + 1]])
                bends.append((station + 0.5) / stations * length + 1j * offset)
        line = start + np.array([0, *bends, length]) * (end - start) / length
        return np.column_stack([line.real, line.imag])
