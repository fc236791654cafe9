"""The flight strips of points, and their misfit correction functions there."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel

# The columns of a strip's row: its middle, its heading as a unit vector, its size, and the form of its function.
X, Y, EAST, NORTH, HALF_LENGTH, HALF_WIDTH, KNOTS, TERMS, PINNED, FIRST_COEFFICIENT = range(10)


@kernel
def label_strips(
    keys: np.ndarray, numbers: np.ndarray, are_starts: bool, values: np.ndarray, labels: np.ndarray
) -> None:
    """The number of each value's key, or −1. If the sorted keys `are_starts`, that of the last one not above it."""
    for point in range(len(values)):
        value, part, left = values[point], np.uint64(0), np.uint64(len(keys))
        while left > 1:
            half = left >> np.uint64(1)
            part, left = part if value < keys[part + half] else part + half, left - half
        labels[point] = numbers[part] if are_starts or keys[part] == value else -1


@kernel
def corrections_at(
    strips: np.ndarray,
    coefficients: np.ndarray,
    labels: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Linear between the knots along a strip, and Legendre's polynomials or two hinges across it.

    `corrections` is zeros, and stays so for the label −1.
    """
    for point in range(len(labels)):
        if labels[point] < 0:
            continue
        strip = strips[labels[point]]
        dx, dy, knots = xs[point] - strip[X], ys[point] - strip[Y], int(strip[KNOTS])
        across = min(max((dx * strip[NORTH] - dy * strip[EAST]) / strip[HALF_WIDTH], -1.05), 1.05)
        along = (dx * strip[EAST] + dy * strip[NORTH]) / strip[HALF_LENGTH]
        place = min(max((along + 1) / 2, 0.0), 1.0) * (knots - 1)
        knot = min(int(place), knots - 2)
        terms = (max(across, 0.0), max(-across, 0.0), 0.0) if strip[PINNED] else (1.0, across, 1.5 * across**2 - 0.5)
        for term in range(int(strip[TERMS])):
            at = int(strip[FIRST_COEFFICIENT]) + term * knots + knot
            corrections[point] += terms[term] * (
                coefficients[at] * (knot + 1 - place) + coefficients[at + 1] * (place - knot)
            )
