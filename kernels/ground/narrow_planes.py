"""The narrowest of the `wide_planes`, through the 5 × 5 cells around, and how a candidate stands to each of them.

A stretch of a row goes through side by side in the lanes of a vector.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel, part
from ..compiler.vectors import MOST_LANES, Vector, load, square_root, store, where
from .lowest_points import SUPPORT, X, Y, Z
from .wide_planes import ABOVE, BORDER, EAST, MOMENTS, NORTH, PER_FIT, fitted_plane

FEATURES = 2 * PER_FIT + 9
# Where each quantity starts in the scratch space: the moments of two fits, counts, and slopes.
_NEAR, _ALIKE = 0, MOMENTS * MOST_LANES
_OTHERS, _LOWER, _HIGHER, _LEVEL, _DROP, _RISE, _GROUND_DROP, _GROUND_RISE, SCRATCH = range(
    2 * _ALIKE, 2 * _ALIKE + 9 * MOST_LANES, MOST_LANES
)
_NO_SLOPE = -2.0


@inlined
def _add(work: np.ndarray, at: int, amount: Vector) -> None:
    store(work, at, load(work, at) + amount)


@inlined
def _raise(work: np.ndarray, at: int, counts: Vector, slope: Vector) -> None:
    store(work, at, max(load(work, at), where(counts, slope, _NO_SLOPE)))


@inlined
def _add_moments(work: np.ndarray, at: int, w: Vector, x: Vector, y: Vector, z: Vector) -> None:
    wx, wy, wz = w * x, w * y, w * z
    _add(work, at, w)
    _add(work, at + MOST_LANES, wx)
    _add(work, at + 2 * MOST_LANES, wy)
    _add(work, at + 3 * MOST_LANES, wz)
    _add(work, at + 4 * MOST_LANES, wx * x)
    _add(work, at + 5 * MOST_LANES, wx * y)
    _add(work, at + 6 * MOST_LANES, wy * y)
    _add(work, at + 7 * MOST_LANES, wx * z)
    _add(work, at + 8 * MOST_LANES, wy * z)
    _add(work, at + 9 * MOST_LANES, wz * z)


@inlined
def _moments(work: np.ndarray, at: int) -> tuple:
    s = work[at::MOST_LANES]
    return (
        np.float64(s[0]), np.float64(s[1]), np.float64(s[2]), np.float64(s[3]), np.float64(s[4]),
        np.float64(s[5]), np.float64(s[6]), np.float64(s[7]), np.float64(s[8]), np.float64(s[9]),
    )  # fmt: skip


@part
def _compare(
    lowest: np.ndarray, chance: np.ndarray, plane: np.ndarray, row: int, col: int, metres: float, work: np.ndarray
) -> None:
    """A vector of cells from this one on, with the neighbours of each."""
    area, tolerance = metres * metres, 0.1 + 0.1 * metres
    x, y, z = load(lowest, (X, row, col)), load(lowest, (Y, row, col)), load(lowest, (Z, row, col))
    east, north = load(plane, (EAST, row, col)), load(plane, (NORTH, row, col))
    for at in range(0, SCRATCH, MOST_LANES):
        store(work, at, 0.0 if at < _DROP else _NO_SLOPE)
    for r in range(row - BORDER, row + BORDER + 1):
        for c in range(col - BORDER, col + BORDER + 1):
            if r == row and c == col:
                continue
            filled = where(load(lowest, (SUPPORT, r, c)), 1, 0)
            dx, dy, dz = load(lowest, (X, r, c)) - x, load(lowest, (Y, r, c)) - y, load(lowest, (Z, r, c)) - z
            off, closeness = dz - east * dx - north * dy, area / (dx * dx + dy * dy + 0.25 * area)
            w, slope = load(chance, (r, c)) * filled, off * square_root(closeness) * (1 / metres)
            least = min(abs(off), abs(dz)) * (1 / tolerance)
            _add_moments(work, _NEAR, w * closeness * closeness, dx, dy, dz)
            _add_moments(work, _ALIKE, w * closeness / (1 + least * least * least * least * closeness), dx, dy, dz)
            _add(work, _OTHERS, filled)
            _add(work, _LOWER, filled * (off < -tolerance))
            _add(work, _HIGHER, filled * (tolerance < off))
            _add(work, _LEVEL, filled * (least < 0.5))
            _raise(work, _DROP, filled, 0 - slope)
            _raise(work, _RISE, filled, slope)
            _raise(work, _GROUND_DROP, w - 0.5, 0 - slope)
            _raise(work, _GROUND_RISE, w - 0.5, slope)


@part
def _describe(work: np.ndarray, lane: int, metres: float, plane: np.ndarray, out: np.ndarray) -> None:
    prior = plane[ABOVE], plane[EAST], plane[NORTH]
    above, east, north, out[1] = fitted_plane(_moments(work, _NEAR + lane), prior, metres)
    plane[ABOVE], plane[EAST], plane[NORTH] = above, east, north
    out[0], out[2], out[6] = above, work[_NEAR + lane], math.sqrt(east * east + north * north)
    out[3], east, north, out[4] = fitted_plane(_moments(work, _ALIKE + lane), prior, metres)
    out[5], out[7] = work[_ALIKE + lane], math.sqrt(east * east + north * north)
    share = 1 / max(work[_OTHERS + lane], 1)
    out[8], out[9], out[10] = work[_LOWER + lane] * share, work[_HIGHER + lane] * share, work[_LEVEL + lane] * share
    out[11], out[12] = work[_DROP + lane], work[_RISE + lane]
    out[13], out[14] = work[_GROUND_DROP + lane], work[_GROUND_RISE + lane]


@kernel
def fit_narrow(
    lowest: np.ndarray, chance: np.ndarray, wanted: np.ndarray, metres: float, work: np.ndarray, plane: np.ndarray,
    features: np.ndarray,
) -> None:  # fmt: skip
    """Refine `plane`. `work` is SCRATCH numbers of float32. `chance` has two rows to spare, as vectors run on.

    The FEATURES are those of that fit; of one to the neighbours at a like height, which keeps to its own side of a
    step; the slopes of both; the shares of the neighbours that are lower, higher and level; and the steepest drop and
    rise to any of them, and to the likely ground.
    """
    for row in range(BORDER, wanted.shape[0] - BORDER):
        end = BORDER
        for first in range(BORDER, wanted.shape[1] - BORDER):
            if first < end or not wanted[row, first]:
                continue
            end = min(first + MOST_LANES, wanted.shape[1] - BORDER)
            _compare(lowest, chance, plane, row, first, metres, work)
            for col in range(first, end):
                if wanted[row, col]:
                    _describe(work, col - first, metres, plane[:, row, col], features[:, row, col])
