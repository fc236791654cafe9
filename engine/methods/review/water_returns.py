"""Telling water and bridges from the ground in raw points, where the networks take all three for ground.

Water gives few returns. Those that it gives lie in level, ragged patches beside an area without any, below all the
land around. A bridge is a short and high piece of ground with such water on both sides.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....kernels.ground.bridges import find_crossings
from ....kernels.ground.cell_map import EMPTY, GROUND
from ....kernels.ground.objects import MappedCells
from ...rasters.distance import grown
from ...rasters.morphology import dilated, eroded
from .patches import SMOOTH, joined

# In square metres and in cells: the least area without returns that may be water.
_LEAST_AREA, _LEAST_CELLS = 60.0, 30
# In metres: returns on water join by this step, scatter by this much, and lie this far below most of the shore.
_RIPPLE, _SCATTER, _FREEBOARD = 0.08, 0.06, 0.2
# The radius in metres of the shore that a patch is compared with, and the share of its cells that border empty ones.
_SHORE, _RAGGED = 20.0, 0.3
_FEWEST_RETURNS = 3
# Within this many metres of such a patch, scattered returns at its level are on water too.
_SAME_WATER = 150.0
# In metres: the widest deck, the longest, and the least height of its edges above the water.
_WIDEST_DECK, _LONGEST_DECK, _HEADROOM = 20.0, 40.0, 0.9


class WaterCells(NamedTuple):
    returns: np.ndarray
    bridges: np.ndarray


def find_water(cells: MappedCells, roughness: np.ndarray) -> WaterCells:
    empty, ground = cells.kinds == EMPTY, cells.kinds == GROUND
    found = WaterCells(*np.zeros((2, *empty.shape), bool))
    voids = dilated(eroded(empty & _within_survey(~empty), 1), 1)
    if np.count_nonzero(voids) < _LEAST_CELLS:
        return found
    numbers, _ = ndimage.label(voids)
    is_wide = np.bincount(numbers.ravel()) >= max(_LEAST_AREA / cells.metres**2, _LEAST_CELLS)
    voids &= is_wide[numbers]
    if voids.any():
        _mark_returns(cells, voids, found.returns)
    if found.returns.any():
        _mark_bridges(cells, voids, ground & ~found.returns, roughness < SMOOTH, found)
    return found


def _within_survey(filled: np.ndarray) -> np.ndarray:
    """The cells with points on both sides. Beyond the survey's edge there are no returns either, but no water."""
    within = np.zeros(filled.shape, bool)
    for axis in range(2):
        before, after = (np.logical_or.accumulate(side, axis) for side in (filled, np.flip(filled, axis)))
        within |= before & np.flip(after, axis)
    return within


def _mark_returns(cells: MappedCells, voids: np.ndarray, returns: np.ndarray) -> None:
    ground, by_void, by_empty = cells.kinds == GROUND, dilated(voids, 1), dilated(cells.kinds == EMPTY, 1)
    radius = round(_SHORE / cells.metres)
    # The lowest point of a cell at a quay lies anywhere on its wall.
    highest = dilated(np.where(ground, cells.heights, np.float32(-np.inf)), 1)
    clear = ground & (highest < cells.heights + 2 * _RIPPLE)
    patches = joined(cells, clear & dilated(voids, radius), _RIPPLE, 0.0)
    sizes, ragged, beside = (
        np.bincount(patches[which], minlength=patches.max() + 1) for which in (ground, by_empty, by_void)
    )
    candidates = np.flatnonzero((beside >= _FEWEST_RETURNS) & (ragged >= _RAGGED * sizes))
    boxes, shore = ndimage.find_objects(patches), ground & dilated(voids, 3)
    is_loose = clear & by_empty & dilated(voids, radius // 2)
    for number in candidates[candidates > 0].tolist():
        near = _around(boxes[number - 1], radius)
        own, heights = patches[near] == number, cells.heights[near]
        if returns[near][own].all():
            continue
        level = np.median(heights[own])
        freeboard = heights[shore[near] & ~own] - level
        others = freeboard[np.abs(freeboard) > _RIPPLE]  # less the other patches on this water
        is_lowest = len(others) > _LEAST_CELLS and np.quantile(others, 0.05) > 0 and np.median(others) > _FREEBOARD
        if is_lowest and heights[own].std() < _SCATTER:
            returns[near] |= own
            far = _around(boxes[number - 1], round(_SAME_WATER / cells.metres))
            returns[far] |= is_loose[far] & (np.abs(cells.heights[far] - level) <= _RIPPLE)


def _around(box: tuple[slice, ...], cells: int) -> tuple[slice, ...]:
    return tuple(slice(max(side.start - cells, 0), side.stop + cells) for side in box)


def _mark_bridges(
    cells: MappedCells, voids: np.ndarray, land: np.ndarray, smooth: np.ndarray, found: WaterCells
) -> None:
    # Trees and boats may hide the water beside a deck.
    seen = voids | found.returns
    waters, count = ndimage.label(seen | (dilated(seen, 2) & ~land))
    levels = np.full(count + 1, np.nan)
    np.fmin.at(levels, waters[found.returns], cells.heights[found.returns])
    reach, (one, other) = round(_WIDEST_DECK / cells.metres), np.zeros((2, *waters.shape), waters.dtype)
    spans = np.full(waters.shape, reach + 1, np.int32)
    find_crossings(waters, land, land & grown(waters > 0, reach / 2), reach, one, other, spans)
    is_water = np.bincount(waters[seen], minlength=count + 1) > 0  # and not just an empty cell near one
    decks, _ = ndimage.label(is_water[one] & is_water[other] & (one > 0), np.ones((3, 3)))
    by_water, pending = dilated(waters > 0, 1), dict(enumerate(ndimage.find_objects(decks), 1))
    while pending:  # a water without returns gets its level from under the bridge to one that has them
        waiting = {}
        for number, box in pending.items():
            deck = decks[box] == number
            deck &= spans[box] <= 1.4 * spans[box][deck].min() + 1  # longer lines cut across the quay
            joins = np.unique(np.r_[one[box][deck], other[box][deck]])
            if np.isnan(levels[joins]).all():
                waiting[number] = box
                continue
            level, edges = np.nanmin(levels[joins]), cells.heights[box][deck & by_water[box]]
            # A dam has another level on each side, and a causeway has banks that come down to the water.
            is_high = len(edges) > 0 and np.median(edges) > level + _HEADROOM
            is_high = is_high and np.mean((smooth[box] & ~cells.covered[box])[deck]) > 0.5
            if (
                is_high
                and np.nanmax(levels[joins]) < level + _FREEBOARD
                and max(deck.shape) * cells.metres <= _LONGEST_DECK
            ):
                found.bridges[box] |= deck
                levels[joins] = level
        pending = waiting if len(waiting) < len(pending) else {}
    # The lines pass between some of a deck's cells, and miss its ends.
    found.bridges[:] = eroded(dilated(found.bridges, 2), 1) & land
