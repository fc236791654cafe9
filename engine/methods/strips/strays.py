"""Recognising the ids and times that are no flight strips.

Producers give ids of their own to points that were filled in, edited or taken from another survey. Those differ from
the ground around them for reasons that no strip correction should follow. A real strip may have few points too, where a
tile clips it, but then it has a time of its own, or runs from edge to edge as densely as any other.
"""

from __future__ import annotations

import math

import numpy as np

from .passes import follows_a_line
from .sample import StripSample

_FEWEST_POINTS, _FEWEST_WITHOUT_TIME = 20, 100
# A part with less than this share of the usual part's points must show that it is a strip.
_LESSER = 0.5
# It is small if it has less than these shares of all the points and of the usual part's.
_SMALL_OF_ALL, _SMALL_OF_USUAL = 0.025, 0.25
# Below this share of the usual part's points, even a pass may be no more than a filling from another flight.
_TINY = 0.02
# A part's presence is its share of the points in the squares that it reaches. No strip has less than this,
_LEAST_PRESENCE = 0.02
# or than these shares of the usual presence, unless its time vouches for it.
_THIN, _THIN_IF_SMALL = 0.15, 0.25
# A strip reaches this share of the surveyed squares within its outline, and a small one of those in line with it.
_FILLED = 0.7
_POINTS_PER_SQUARE, _MOST_SQUARES, _DIRECTIONS = 50, 2000, 90
# From the number of a square to that of the one east of it.
_COLUMN = 2.0**26


def find_strays(sample: StripSample, parts: int, spacing: float) -> np.ndarray:
    """For each of the `parts` that the sample is labelled with, whether it is no strip."""
    counts = sample.counts(parts)
    cover = _Cover(sample, spacing * math.sqrt(max(_POINTS_PER_SQUARE, counts.sum() / _MOST_SQUARES)))
    presence = counts / np.maximum(cover.points_around(parts), 1)
    usual_count, usual_presence = _usual(counts, counts), _usual(presence, counts)
    small = counts < min(_SMALL_OF_ALL * counts.sum(), _SMALL_OF_USUAL * usual_count)
    thin = presence < np.where(small, _THIN_IF_SMALL, _THIN) * usual_presence
    strays = (counts < _FEWEST_POINTS) | (presence < _LEAST_PRESENCE)
    for part in np.flatnonzero(~strays & (thin | (counts < _LESSER * usual_count))):
        own, larger = sample.of_label(part), sample.time[(counts > counts[part])[sample.label]]
        is_timed, others_are_timed = (len(times) > 0 and np.ptp(times) > 0 for times in (own.time, larger))
        has_own_time = is_timed and np.mean(np.isin(np.floor(own.time), np.floor(larger))) < 0.9
        is_pass = has_own_time and follows_a_line(np.column_stack([own.time, own.x, own.y]))
        if is_pass and counts[part] >= _TINY * usual_count:
            continue
        of_outline, of_band = cover.filled_by(part)
        is_sparse = presence[part] < 0.5 * usual_presence
        if others_are_timed and not has_own_time and (small[part] or is_sparse or not is_timed):
            strays[part] = True
        else:
            filled = of_band if small[part] else of_outline
            strays[part] = thin[part] or filled < _FILLED or (counts[part] < _FEWEST_WITHOUT_TIME and not is_pass)
    return np.asarray(strays)


def _usual(values: np.ndarray, counts: np.ndarray) -> float:
    """The median over the points of their part's value."""
    order = np.argsort(values, kind="stable")
    return float(values[order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]])


class _Cover:
    """The surveyed squares of this side, and which parts reach each."""

    def __init__(self, sample: StripSample, side: float) -> None:
        places = np.floor(np.column_stack([sample.x, sample.y]) / side)
        _, firsts, square_of = np.unique(places @ (_COLUMN, 1), return_index=True, return_inverse=True)
        self._places, self._points = places[firsts], np.bincount(square_of, sample.weight)
        self._part, self._square = np.divmod(np.unique(sample.label * len(firsts) + square_of), len(firsts))

    def points_around(self, parts: int) -> np.ndarray:
        """For each part, all the points in the squares that it reaches."""
        return np.bincount(self._part, self._points[self._square], parts)

    def filled_by(self, part: int) -> tuple[float, float]:
        """The share that it reaches of the squares in its convex outline, and in the straightest band that holds it."""
        own, angles = self._square[self._part == part], np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
        across = self._places @ np.array([np.cos(angles), np.sin(angles)])
        lowest, highest = across[own].min(axis=0), across[own].max(axis=0)
        in_outline = ((across >= lowest) & (across <= highest)).all(axis=1)
        # A band is at least a square wide, or it could pass between their centres.
        in_bands = np.abs(across - (lowest + highest) / 2) <= np.maximum(highest - lowest, 1) / 2 + 1e-6
        return len(own) / in_outline.sum(), len(own) / in_bands.sum(axis=0).min()
