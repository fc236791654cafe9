"""Erosion and dilation by squares, in a time that grows with the logarithm of their size.

scipy's filters give the same, but hold the GIL.
"""

from __future__ import annotations

import numpy as np


def _widened(values: np.ndarray, combine: np.ufunc, radius: int, done: int) -> np.ndarray:
    """Squares of `radius` from those of the radius `done`. They are cut off at the array's edges."""
    while done < radius:
        # Any further, and squares that are cut off at an edge would leave a gap.
        shift = min(done + 1, radius - done)
        for _ in range(2):
            wider = np.empty_like(values)
            wider[:shift] = values[:shift]
            combine(values[shift:], values[:-shift], out=wider[shift:])
            combine(wider[:-shift], values[shift:], out=wider[:-shift])
            values = wider.T
        done += shift
    return values


def eroded(values: np.ndarray, radius: int, done: int = 0) -> np.ndarray:
    """The least value within `radius` cells each way. `values` may be an erosion by `done` already."""
    return _widened(values, np.minimum, radius, done)


def dilated(values: np.ndarray, radius: int, done: int = 0) -> np.ndarray:
    return _widened(values, np.maximum, radius, done)
