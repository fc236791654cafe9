"""Telling the passes of an aircraft apart where no long pause lies between them.

Along a straight pass, time is a plane over x and y. So short stretches of time are joined for as long as one plane
fits them, and what cannot be joined is a turn. The order of the records can stand in for time.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

_MOST_STRETCHES, _FEWEST_IN_A_STRETCH = 120, 25
# A pause this many times the usual one between sampled points always ends a stretch.
_PAUSE = 30
# Two stretches stay apart if one plane misses their times by this many times as much as two do.
_WORSE = 3.0
# The aircraft's speed and heading wander, by about this share of a pass's time.
_WANDER = 0.02
_POINTS_PER_SQUARE, _FEWEST_SQUARES_SHARED = 6, 3


class _Stretch:
    """Rows `start` to `end` of a sample of time, x and y, with their moments about the sample's mean."""

    def __init__(self, sample: np.ndarray, start: int, end: int, moments: np.ndarray | None = None) -> None:
        self.sample, self.start, self.end = sample, start, end
        if moments is None:
            rows = np.column_stack([sample[start:end], np.ones(end - start)])
            moments = rows.T @ rows
        self.moments = moments
        self._plane = np.linalg.lstsq(moments[1:, 1:], moments[0, 1:], rcond=1e-12)[0]
        self.squares = max(float(moments[0, 0] - self._plane @ moments[0, 1:]), 0.0)

    def __add__(self, later: _Stretch) -> _Stretch:
        return _Stretch(self.sample, self.start, later.end, self.moments + later.moments)

    def misses(self, rows: np.ndarray, leeway: float) -> np.ndarray:
        """From 0 to 2: how far each row's time is off the plane, in `leeway`s, and whether it lies beside the pass."""
        off_time = np.abs(rows[:, 0] - rows[:, 1:] @ self._plane[:2] - self._plane[2]) / leeway
        right = np.array([self._plane[1], -self._plane[0]])
        own, across = self.sample[self.start : self.end, 1:] @ right, rows[:, 1:] @ right
        return np.asarray(np.minimum(off_time, 1) + (np.abs(across - (own.min() + own.max()) / 2) > 0.55 * np.ptp(own)))


def follows_a_line(sample: np.ndarray) -> bool:
    """Whether these rows of time, x and y are one straight pass."""
    return len(sample) > 3 and _Stretch(sample - sample.mean(axis=0), 0, len(sample)).squares < (
        0.5 * len(sample) * np.var(sample[:, 0])
    )


def turns_in(sample: np.ndarray, sweep: float, spacing: float) -> list[float]:
    """The times at which passes that overlap start, after the first.

    `sample` has rows of time, x and y, in the order of time, which lie `spacing` apart. `sweep` is the time that some
    scan lines take.
    """
    count = min(len(sample) // _FEWEST_IN_A_STRETCH, _MOST_STRETCHES)
    if count < 8 or sample[0, 0] == sample[-1, 0]:
        return []
    centred, pauses = sample - sample.mean(axis=0), np.diff(sample[:, 0])
    longest = np.argsort(pauses)[-count:]
    ends = np.union1d(
        np.linspace(0, len(sample), count + 1).astype(int), longest[pauses[longest] > _PAUSE * np.median(pauses)] + 1
    )
    stretches = _joined([_Stretch(centred, start, end) for start, end in zip(ends, ends[1:])], sweep)
    # What is left of a stretch that had a turn in it is no pass.
    passes = [stretch for stretch in stretches if stretch.end - stretch.start > 2.5 * len(sample) / count]
    if not any(_overlap(one, other, spacing) for one, other in combinations(passes, 2)):
        return []
    starts = (_start_of(later, earlier) for earlier, later in zip(passes, passes[1:]))
    return [float(sample[start - 1, 0] + sample[start, 0]) / 2 for start in starts]


def _joined(stretches: list[_Stretch], sweep: float) -> list[_Stretch]:
    def cost(one: _Stretch, later: _Stretch) -> float:
        both, times = one + later, one.sample[:, 0]
        leeway = (both.end - both.start) * max(_WANDER * (times[both.end - 1] - times[both.start]), sweep) ** 2
        apart = one.squares + later.squares
        return both.squares - apart if both.squares <= _WORSE**2 * (apart + leeway) else np.inf

    costs = [cost(one, later) for one, later in zip(stretches, stretches[1:])]
    while costs and min(costs) < np.inf:
        first = costs.index(min(costs))
        stretches[first : first + 2] = [stretches[first] + stretches[first + 1]]
        del costs[first]
        for place in range(max(first - 1, 0), min(first + 1, len(costs))):
            costs[place] = cost(stretches[place], stretches[place + 1])
    return stretches


def _overlap(one: _Stretch, other: _Stretch, spacing: float) -> bool:
    """Over an area, and not just along the line where one ends and the other starts."""
    side = spacing * _POINTS_PER_SQUARE**0.5
    squares = (np.floor(each.sample[each.start : each.end, 1:] / side) @ (1, 1j) for each in (one, other))
    shared = np.intersect1d(*squares)
    inner = np.all([np.isin(shared + step, shared) for step in (1, -1, 1j, -1j)], axis=0)
    return bool(np.count_nonzero(inner) >= _FEWEST_SQUARES_SHARED)


def _start_of(later: _Stretch, earlier: _Stretch) -> int:
    """The row from which on the later plane fits better. Each may have taken in some of the other's rows."""
    sample, first, last = later.sample, (earlier.start + earlier.end) // 2, (later.start + later.end) // 2
    before = _Stretch(sample, (3 * earlier.start + earlier.end) // 4, (earlier.start + 3 * earlier.end) // 4)
    after = _Stretch(sample, (3 * later.start + later.end) // 4, (later.start + 3 * later.end) // 4)
    rows = sample[first:last]
    leeway = max(5 * _WANDER * (rows[-1, 0] - rows[0, 0]), 1e-9)
    return first + 1 + int(np.argmin(np.cumsum(before.misses(rows, leeway) - after.misses(rows, leeway))[:-1]))
