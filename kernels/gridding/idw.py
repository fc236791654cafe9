"""Inverse distance weighting, by sectors (Sharma et al. 2016, §4) and classic.

The kernels fill `heights[row, col]` for the node (xs[col], ys[row]) wherever `pending` is set, and clear
`pending` for each node that the index could settle.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..search.box_tree import ANY_SECTOR, BoxTree, search_tree
from ..search.neighbours import NONE, Found, Index, holds_wedge, margin, nearest, nearest_by_sector
from ..search.sector_blocks import SIDE, NodeBlock, search_block

WIDEST, NARROWEST = 2.0, 0.5
# The roughness, as rise over run, at which the adaptive radius is the one asked for: about 10°.
_NEUTRAL_ROUGHNESS = 0.175


class Weighting(NamedTuple):
    """`z_scale` is map units per unit of height."""

    radius: float
    power: float
    adaptive: bool
    z_scale: float


@part
def _adaptive_cutoff2(points: np.ndarray, found: Found, count: int, rule: Weighting) -> float:
    """The squared radius for one node: radius · (½ + 1½ / (1 + 2 (roughness / 0.175)²)).

    Roughness is the root mean square rise over run from the nearest neighbour to the others. A nearest
    neighbour within the plain radius always stays, so adapting opens no holes.
    """
    closest = 0
    for place in range(1, count):
        if found.distances2[place] < found.distances2[closest]:
            closest = place
    anchor = found.points[closest]
    rise2 = run2 = 0.0
    for place in range(count):
        point = found.points[place]
        run2 += (points[point, 0] - points[anchor, 0]) ** 2 + (points[point, 1] - points[anchor, 1]) ** 2
        rise2 += (points[point, 2] - points[anchor, 2]) ** 2
    roughness2 = rise2 * rule.z_scale**2 / (run2 * _NEUTRAL_ROUGHNESS**2) if run2 > 0 else 1.0
    cutoff = rule.radius * (NARROWEST + (WIDEST - NARROWEST) / (1 + 2 * roughness2))
    return max(cutoff * cutoff, min(found.distances2[closest], rule.radius**2))


@inlined
def _weighted_height(points: np.ndarray, found: Found, count: int, rule: Weighting) -> float:
    """Σ zᵢ/dᵢᵖ ÷ Σ 1/dᵢᵖ; the height of a point on the node itself; NaN with no points."""
    if count == 0:
        return math.nan
    least2 = math.inf
    for place in range(count):
        if found.distances2[place] == 0:
            return points[found.points[place], 2]
        least2 = min(least2, found.distances2[place])
    cutoff2 = _adaptive_cutoff2(points, found, count, rule) if rule.adaptive else math.inf
    total = weights = 0.0
    for place in range(count):
        if found.distances2[place] <= cutoff2:
            # Relative to the nearest, so that no power overflows.
            weight = least2 / found.distances2[place]
            if rule.power != 2:
                weight = weight ** (0.5 * rule.power)
            total += weight * points[np.uint64(found.points[place]), 2]
            weights += weight
    return total / weights


@kernel
def sector_heights(
    index: Index, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray,
    reach: float, rule: Weighting, found: Found,
) -> None:  # fmt: skip
    """Weight the nearest point of each of the eight sectors around each node."""
    for row in range(len(ys)):
        for col in range(len(xs)):
            if pending[row, col]:
                count = nearest_by_sector(index, xs[col], ys[row], reach, found)
                if count != NONE:
                    heights[row, col] = _weighted_height(index.buckets.points, found, count, rule)
                    pending[row, col] = False


@kernel
def sector_heights_by_blocks(
    index: Index, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray,
    reach: float, rule: Weighting, found: Found, block: NodeBlock,
) -> None:  # fmt: skip
    """The same and quicker where the nodes lie close together, though it may leave a few to `sector_heights`."""
    for top in range(0, len(ys), SIDE):
        for left in range(0, len(xs), SIDE):
            is_wanted = False
            for lane in range(SIDE * SIDE):
                row, col = min(top + lane // SIDE, len(ys) - 1), min(left + lane % SIDE, len(xs) - 1)
                block.places[0, lane], block.places[1, lane] = xs[col], ys[row]
                is_wanted |= pending[row, col]
            if not is_wanted:
                continue
            search_block(index.buckets, block, reach, index.spacing)
            for lane in range(SIDE * SIDE):
                row, col = min(top + lane // SIDE, len(ys) - 1), min(left + lane % SIDE, len(xs) - 1)
                if pending[row, col] and not block.tied[lane]:
                    count = _found_in_lane(index, block, lane, reach, found)
                    if count != NONE:
                        heights[row, col] = _weighted_height(index.buckets.points, found, count, rule)
                        pending[row, col] = False


@inlined
def _found_in_lane(index: Index, block: NodeBlock, lane: int, reach: float, found: Found) -> int:
    """As `nearest_by_sector`, from a block that has been searched."""
    x, y, count, complete = block.places[0, lane], block.places[1, lane], 0, True
    sure = max(margin(index, x, y), 0.0)
    for sector in range(8):
        distance2 = block.distances2[sector, lane]
        found.points[np.uint64(count)], found.distances2[np.uint64(count)] = block.points[sector, lane], distance2
        if distance2 >= sure * sure:
            complete &= holds_wedge(index, x, y, sector, False, min(math.sqrt(distance2), reach))
        count += distance2 <= reach * reach
    return count if complete else NONE


@kernel
def classic_heights(
    index: Index, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray,
    reach: float, rule: Weighting, neighbours: int, found: Found,
) -> None:  # fmt: skip
    """Weight the nearest `neighbours` points around each node."""
    for row in range(len(ys)):
        for col in range(len(xs)):
            if pending[row, col]:
                count = nearest(index, xs[col], ys[row], reach, neighbours, found)
                if count != NONE:
                    heights[row, col] = _weighted_height(index.buckets.points, found, count, rule)
                    pending[row, col] = False


@kernel
def far_heights(
    tree: BoxTree, xs: np.ndarray, ys: np.ndarray, pending: np.ndarray, heights: np.ndarray,
    reach: float, rule: Weighting, neighbours: int, found: Found,
) -> None:  # fmt: skip
    """As `classic_heights`, or as `sector_heights` if `neighbours` is 0."""
    for row in range(len(ys)):
        for col in range(len(xs)):
            if pending[row, col]:
                count = 0
                for sector in range(ANY_SECTOR, 0) if neighbours else range(0, 8):
                    count += search_tree(tree, xs[col], ys[row], sector, reach, found, count, max(neighbours, 1))
                heights[row, col], pending[row, col] = _weighted_height(tree.points, found, count, rule), False


@kernel
def mean_of_corners(corners: np.ndarray, cells: np.ndarray) -> None:
    """Each cell is the mean of those of its four corners that have a value, and NaN if none has."""
    for row in range(cells.shape[0]):
        for col in range(cells.shape[1]):
            total = count = 0.0
            for height in (
                corners[row, col],
                corners[row, col + 1],
                corners[row + 1, col],
                corners[row + 1, col + 1],
            ):
                if not math.isnan(height):
                    total += height
                    count += 1
            cells[row, col] = total / count
