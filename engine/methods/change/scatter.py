"""The level and the scatter of differences in height, of which a large minority may be real change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

# The standard deviation of a normal distribution, in medians of its absolute values.
NORMAL_MAD = 1.4826
_MOST_LOOKED_AT = 10_000
# On a plain the steepest cells are noise, and scatter a little more than the rest by chance.
_BY_CHANCE, _LEAST_SLOPE = 1.2, 0.05


def _some(values: np.ndarray) -> np.ndarray:
    # An odd stride does not fall in step with the rows of a window.
    return values[:: len(values) // _MOST_LOOKED_AT | 1]


def commonest(values: np.ndarray) -> float:
    """The median of those around the shortest interval that holds a third of them."""
    ordered = np.sort(_some(values))
    count = min(max(len(ordered) // 3, 3), len(ordered) - 1)
    widths = ordered[count:] - ordered[: len(ordered) - count]
    first = int(widths.argmin())
    return float(np.median(ordered[np.abs(ordered - ordered[first + count // 2]) <= 2.5 * widths[first]]))


def robust_deviation(values: np.ndarray) -> float:
    """About zero. Values beyond three deviations are left out, again and again."""
    sizes = np.sort(np.abs(_some(values)))
    count = len(sizes)
    for _ in range(4):
        deviation = NORMAL_MAD * float(sizes[count // 2])
        count = int(np.searchsorted(sizes, 3 * deviation, "right"))
    return deviation


class Scatter(NamedTuple):
    """The deviation on `level` ground, and how far the two surfaces seem `apart` on the map, which adds on slopes."""

    level: float
    apart: float

    @classmethod
    def of(cls, differences: np.ndarray, slopes: np.ndarray) -> Scatter:
        differences, order = _some(differences), np.argsort(_some(slopes))
        gentle, steep = order[: max(len(order) // 2, 8)], order[-max(len(order) // 7, 4) :]
        level, slope = robust_deviation(differences[gentle]), float(np.median(_some(slopes)[steep]))
        excess = math.sqrt(max(robust_deviation(differences[steep]) ** 2 - (_BY_CHANCE * level) ** 2, 0))
        return cls(level, excess / max(slope, _LEAST_SLOPE))

    def at(self, slopes: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(self.level**2 + (self.apart * slopes) ** 2))
