"""The separable interpolators, as the weight of each vertex along one axis.

Every one of them is linear in the heights, so its fit can be done once, here: the weight of a vertex is a
polynomial in t, the fraction of the way from vertex 0 to vertex 1. Source: Kidner, Dorey & Smith (1999), §3.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from ..compiler.jit import inlined

LINEAR, MIDPOINT_QUADRATIC, BLENDED_QUADRATIC, CUBIC, WIDE_CUBIC, NARROW_QUINTIC, QUINTIC = range(7)
# Each stencil has this many vertices on either side of the location.
REACH = np.array([1, 2, 2, 2, 3, 3, 4])
HALO = 4
MAX_TAPS, _POWERS = 2 * HALO, 6

_FIRST_DIFFERENCES = {3: ([-1, 0, 1], 2), 5: ([1, -8, 0, 8, -1], 12), 7: ([-1, 9, -45, 0, 45, -9, 1], 60)}
_SECOND_DIFFERENCES = {5: ([-1, 16, -30, 16, -1], 12), 7: ([2, -27, 270, -490, 270, -27, 2], 180)}


def _hermite(*differences: tuple[list[int], int]) -> np.ndarray:
    """The polynomial that has the height and these central-difference derivatives at both vertices."""
    width = len(differences[0][0])
    estimates = [np.eye(width)[width // 2], *(np.array(taps) / divisor for taps, divisor in differences)]
    powers = np.eye(2 * len(estimates))
    conditions, values = [], []
    for vertex in (0, 1):
        for order, estimate in enumerate(estimates):
            conditions.append(polynomial.polyval(vertex, polynomial.polyder(powers, order)))
            values.append(np.pad(estimate, (vertex, 1 - vertex)))
    # The inverse holds whole numbers and halves; rounding makes it the same on every computer.
    inverse = np.round(2 * np.linalg.inv(conditions)) / 2
    return np.sum([np.outer(value, basis) for value, basis in zip(values, inverse.T)], axis=0)


def _midpoint_quadratic() -> np.ndarray:
    """The parabola through both vertices and the midpoint of the cubic through four."""
    middle = np.array([-1, 9, 9, -1]) / 16
    return np.outer([0, 1, 0, 0], [1, -3, 2]) + np.outer(middle, [0, 4, -4]) + np.outer([0, 0, 1, 0], [0, -1, 2])


def _blended_quadratic() -> np.ndarray:
    """The parabolas centred on the two vertices, the second with weight t²(3 − 2t) (Jancaitis)."""
    first = np.array([[0, -0.5, 0.5], [1, 0, -1], [0, 0.5, 0.5], [0, 0, 0]])
    second = np.array([[0, 0, 0], [1, -1.5, 0.5], [0, 2, -1], [0, -0.5, 0.5]])
    return np.array([np.convolve(a, [1, 0, -3, 2]) + np.convolve(b, [0, 0, 3, -2]) for a, b in zip(first, second)])


# Indexed by stencil, vertex and power of t.
_WEIGHTS = np.array(
    [
        np.pad(table, ((0, MAX_TAPS - table.shape[0]), (0, _POWERS - table.shape[1])))
        for table in (
            np.array([[1.0, -1.0], [0.0, 1.0]]),
            _midpoint_quadratic(),
            _blended_quadratic(),
            _hermite(_FIRST_DIFFERENCES[3]),
            _hermite(_FIRST_DIFFERENCES[5]),
            _hermite(_FIRST_DIFFERENCES[5], _SECOND_DIFFERENCES[5]),
            _hermite(_FIRST_DIFFERENCES[7], _SECOND_DIFFERENCES[7]),
        )
    ],
    order="C",
)


@inlined
def weight(stencil: int, tap: int, t: float) -> tuple[float, float]:
    """The weight of vertex `tap` + 1 − reach, and its derivative by t."""
    value, rate = _WEIGHTS[stencil, tap, _POWERS - 1], 0.0
    for power in range(_POWERS - 2, -1, -1):
        rate = rate * t + value
        value = value * t + _WEIGHTS[stencil, tap, power]
    return value, rate
