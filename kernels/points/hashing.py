"""Random draws that depend on a point and a seed alone, not on threads, tiles or the order of files."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import inlined, kernel


@inlined
def mix(state: np.uint64, value: np.int64) -> np.uint64:
    """One round of SplitMix64."""
    state = (state ^ np.uint64(value)) + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def draw(x: float, y: float, z: float, seed: int) -> float:
    """Uniform in [0, 1). Coordinates count to 0.1 mm, so a file's own scale and offset do not matter."""
    state = mix(np.uint64(seed), np.int64(np.floor(x * 1e4 + 0.37)))
    state = mix(mix(state, np.int64(np.floor(y * 1e4 + 0.37))), np.int64(np.floor(z * 1e4 + 0.37)))
    return float(np.int64(state >> np.uint64(11))) / 2.0**53


@kernel
def draws(points: np.ndarray, seed: int, values: np.ndarray) -> None:
    for point in range(len(points)):
        values[point] = draw(points[point, 0], points[point, 1], points[point, 2], seed)
