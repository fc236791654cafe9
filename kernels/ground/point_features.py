"""Features of each point that lies near the ground or below it, once the ground of the cells is known."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel
from .lowest_points import COUNT, EARLIER_ECHO, LAST_ECHO, SUPPORT, TOP, CellFrame, X, Y, Z, echo_of, place_of
from .wide_planes import ABOVE, EAST, NORTH

POINT_FEATURES = 28
# The planes of a verdict on a cell, after those of its ground plane.
SCATTER, WEIGHT, GROUND_CHANCE, NOISE_CHANCE = range(3, 7)
# A cell is divided into this many parts a side, and the heights in it into bins from _LOWEST_BIN up.
PARTS, BINS = 3, 48
_BIN, _LOWEST_BIN = 0.04, -0.64
_LIKELY = 0.3


@inlined
def _bin_of(height: float) -> int:
    return int(min(max((height - _LOWEST_BIN) / _BIN, 1.0), BINS - 2.0))


@inlined
def _part_of(x: float, y: float, col: int, row: int, metres: float) -> int:
    across, up = int((x / metres - col) * PARTS), int((y / metres - row) * PARTS)
    return min(max(up, 0), PARTS - 1) * PARTS + min(max(across, 0), PARTS - 1)


@inlined
def _likely_ground(lowest: np.ndarray, verdict: np.ndarray, row: int, col: int, around: np.ndarray) -> int:
    """List x, y, z and chance of the likely ground in the 3 × 3 cells, and return how many they are."""
    count = 0
    for r in range(row - 1, row + 2):
        for c in range(col - 1, col + 2):
            if verdict[GROUND_CHANCE, r, c] > _LIKELY:
                around[count, 0], around[count, 1], around[count, 2] = lowest[X, r, c], lowest[Y, r, c], lowest[Z, r, c]
                around[count, 3] = verdict[GROUND_CHANCE, r, c]
                count += 1
    return count


@kernel
def describe_points(
    points: np.ndarray, starts: np.ndarray, block: tuple[int, int, int, int], frame: CellFrame, has_echoes: bool,
    lowest: np.ndarray, contents: np.ndarray, verdict: np.ndarray, scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    heights: np.ndarray, chosen: np.ndarray, features: np.ndarray,
) -> int:  # fmt: skip
    """Give every point its rough height above the ground; list those near it, describe them, and count them.

    The points are as `sort_by_cell` ordered them. `scratch` is of [9, 4], [2, PARTS²] and [BINS].
    """
    first_col, first_row, cols, rows = block
    around, parts, below = scratch
    metres, count = frame.metres, 0
    for cell in range(cols * rows):
        start, end = starts[cell], starts[cell + 1]
        if start == end:
            continue
        row, col = first_row - frame.row + cell // cols, first_col - frame.col + cell % cols
        own_x, own_y, own_z = lowest[X, row, col], lowest[Y, row, col], lowest[Z, row, col]
        above, east, north = verdict[ABOVE, row, col], verdict[EAST, row, col], verdict[NORTH, row, col]
        chance, scatter = verdict[GROUND_CHANCE, row, col], verdict[SCATTER, row, col]
        # Heights in the cell are measured from its own candidate, as far as that is ground.
        level = own_z - above * (1 - chance)
        neighbours, highest, deepest = _likely_ground(lowest, verdict, row, col, around), -np.inf, np.inf
        for other in range(neighbours):
            highest, deepest = max(highest, around[other, 2]), min(deepest, around[other, 2])
        reach = 0.45 + 0.1 * metres + min(scatter, 1.0)
        ceiling = max(highest + 0.25, own_z + 0.1 if chance > 0.02 else -np.inf)

        for place in range(PARTS * PARTS):
            parts[0, place], parts[1, place] = np.inf, -np.inf
        for place in range(BINS):
            below[place] = 0
        first = count
        for point in range(start, end):
            x, y, z = place_of(points, point, frame)
            height = heights[point] = z - level - east * (x - own_x) - north * (y - own_y)
            place = _part_of(x, y, col, row, metres)
            parts[0, place] = min(parts[0, place], height if height > _LOWEST_BIN else np.inf)
            parts[1, place] = max(parts[1, place], height)
            below[_bin_of(height)] += 1
            if height < reach or z < ceiling:
                chosen[count] = point
                count += 1
        for place in range(1, BINS):
            below[place] += below[place - 1]

        for sample in range(first, count):
            point = chosen[sample]
            x, y, z = place_of(points, point, frame)
            height, weights, weighted, closest = heights[point], 1e-4, 1e-4 * heights[point], 3.0
            least, most = (np.inf, -np.inf) if neighbours else (height, height)
            for other in range(neighbours):
                dx, dy, dz = x - around[other, 0], y - around[other, 1], z - around[other, 2]
                off, nearness = dz - east * dx - north * dy, 1 / ((dx * dx + dy * dy) / (metres * metres) + 0.1)
                weights += around[other, 3] * nearness * nearness
                weighted += around[other, 3] * nearness * nearness * off
                least, most, closest = min(least, off), max(most, off), min(closest, abs(dz))
            over_own = z - own_z - east * (x - own_x) - north * (y - own_y)
            place, height_bin, out = _part_of(x, y, col, row, metres), _bin_of(height), features[:, sample]
            out[0], out[1], out[2], out[3], out[4] = height, over_own, over_own + above, weighted / weights, weights
            out[5], out[6], out[7] = least, most, closest
            out[8], out[9] = (z - highest, z - deepest) if neighbours else (height, height)
            out[10], out[11], out[12] = chance, 1 - chance, verdict[NOISE_CHANCE, row, col]
            out[13], out[14], out[15] = scatter, verdict[WEIGHT, row, col], math.sqrt(east * east + north * north)
            out[16] = has_echoes and echo_of(points, point) == LAST_ECHO
            out[17] = has_echoes and echo_of(points, point) == EARLIER_ECHO
            out[18], out[19], out[20] = (
                contents[COUNT, row, col] / 10,
                lowest[SUPPORT, row, col] / (end - start),
                metres,
            )
            out[21], out[22] = contents[TOP, row, col] - z, abs(x - own_x) + abs(y - own_y)
            out[23], out[24] = max(height - parts[0, place], 0.0), parts[1, place] - height
            out[25] = below[height_bin - 1] / (end - start)
            out[26] = (below[height_bin + 1] - below[max(height_bin - 2, 0)]) / (end - start)
            out[27] = neighbours / 9
    return count
