"""Ground that lies between two waters, as the deck of a bridge does."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel

_BEARINGS = 16
# Cells of ground in the water, such as posts and steps, that do not end it.
_MOST_OBSTACLES = 2


@inlined
def _water_beyond(
    waters: np.ndarray, ground: np.ndarray, row: int, col: int, north: float, east: float, reach: int
) -> tuple[int, int, int]:
    """The number of the water that is met within `reach` cells, how far that is, and how far it goes on."""
    water = distance = length = obstacles = 0
    for far in range(1, 2 * reach):
        r, c = round(row + far * north), round(col + far * east)
        if not (0 <= r < waters.shape[0] and 0 <= c < waters.shape[1]):
            break
        if not water and waters[r, c]:
            water, distance = waters[r, c], far
        obstacles += water > 0 and ground[r, c]
        if obstacles > _MOST_OBSTACLES or (not water and far >= reach):
            break
        length += water > 0 and not ground[r, c]
    return water, distance, length


@kernel
def find_crossings(
    waters: np.ndarray,
    ground: np.ndarray,
    asked: np.ndarray,
    reach: int,
    one: np.ndarray,
    other: np.ndarray,
    spans: np.ndarray,
) -> None:
    """For the `asked` cells that lie on a line between two numbered `waters`, set `one` and `other` to those.

    The line runs along one of them rather than across both. `spans` gets the shortest one's length from water to water,
    if that is less than it has.
    """
    for row in range(waters.shape[0]):
        for col in range(waters.shape[1]):
            for bearing in range(_BEARINGS if asked[row, col] else 0):
                north, east = math.sin(math.pi * bearing / _BEARINGS), math.cos(math.pi * bearing / _BEARINGS)
                first, ahead, first_length = _water_beyond(waters, ground, row, col, north, east, reach)
                second, behind, second_length = _water_beyond(waters, ground, row, col, -north, -east, reach)
                if first and second and first != second and ahead + behind < spans[row, col]:
                    shorter, longer = min(first_length, second_length), max(first_length, second_length)
                    if 5 * shorter >= reach and longer >= reach:
                        one[row, col], other[row, col], spans[row, col] = first, second, ahead + behind
