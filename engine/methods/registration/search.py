"""A first shift on the map, found by trying all within reach. It need only be right to a cell or two."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .overlap import REACH, Overlap

_PAIRS, _STEP = 1000, 2
# The samples of a pair lie about so many cells apart, so that a difference in height or a tilt drops out.
_PAIR_CELLS = 12
_FEWEST_PAIRS, _LEAST_SHARE = 5, 0.3
# A shift that is found on one half of the ground must leave no more than this of the cost on the other.
# So must a far shift beside a near one, once both are fitted.
_CONFIRMED = 0.95
# Along a furrow the cost differs only by chance, by up to this factor.
_AS_GOOD = 1.03


def first_shifts(overlap: Overlap, blocks: np.ndarray) -> list[np.ndarray]:
    """East and north, for the samples. There is only zero, unless two halves of the ground bear a shift out.

    Among furrows or rows of houses many shifts fit alike. So the nearest that fits better than its neighbours comes
    first, and the best of all second.
    """
    one, other = _pairs(overlap)
    steps, samples = np.arange(-REACH, REACH + 1, _STEP), overlap.samples
    first, second = (
        overlap.windows.around(samples.window[each], samples.points[each, :2], steps).astype(np.float32)
        for each in (one, other)
    )
    rises = (samples.points[one, 2] - samples.points[other, 2]).astype(np.float32)
    # The root keeps real change from outweighing the rest.
    costs = np.sqrt(np.abs(first - second - rises[:, None, None]))
    east, north = np.meshgrid(steps, steps, indexing="ij")
    is_odd = np.random.default_rng(0).permutation(blocks.max() + 1)[blocks[one]] % 2 == 1
    odd, even, both = (_relative_costs(each) for each in (costs[is_odd], costs[~is_odd], costs))
    if not max(odd.flat[even.argmin()], even.flat[odd.argmin()]) < _CONFIRMED:
        return [np.zeros(2)]
    around = sliding_window_view(np.pad(both, 1, constant_values=np.inf), (3, 3)).min(axis=(2, 3))
    nearest = np.where(np.isfinite(both) & (both <= _AS_GOOD * around), np.hypot(east, north), np.inf).argmin()
    found = np.array([east.ravel(), north.ravel()]).T[[nearest, both.argmin()]]
    return list(found[1 if np.abs(found[0] - found[1]).max() <= _STEP else 0 :] * np.abs(overlap.windows.steps))


def is_clearly_better(far: np.ndarray, near: np.ndarray) -> bool:
    """By the residuals that two fits leave, with NaN where there is none."""
    known = np.isfinite(far + near)
    return bool(np.sqrt(np.abs(far[known])).sum() < _CONFIRMED * np.sqrt(np.abs(near[known])).sum())


def _pairs(overlap: Overlap) -> tuple[np.ndarray, np.ndarray]:
    count, draws = len(overlap.samples.given), np.random.default_rng(0)
    groups = overlap.groups(max(2 * _PAIR_CELLS * overlap.cell, 3 * overlap.stride))
    order = np.argsort(groups + draws.random(count))
    starts = np.flatnonzero(np.diff(groups[order]) == 0)
    starts = draws.permutation(starts)[:_PAIRS]
    return order[starts], order[starts + 1]


def _relative_costs(costs: np.ndarray) -> np.ndarray:
    """Of each shift, beside that of no shift at the same pairs. It is infinite where too few of them have both."""
    middle = costs.shape[1] // 2
    costs = costs[np.isfinite(costs[:, middle, middle])]
    is_known = np.isfinite(costs)
    unshifted = np.tensordot(costs[:, middle, middle], is_known, 1)
    is_judged = is_known.sum(axis=0) >= max(_FEWEST_PAIRS, _LEAST_SHARE * len(costs))
    return np.where(is_judged & (unshifted > 0), np.nansum(costs, axis=0) / unshifted.clip(min=1e-12), np.inf)
