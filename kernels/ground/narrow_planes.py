"""The narrowest of the `wide_planes`, through the 5 × 5 cells around, and how a candidate stands to each of them.

A stretch of a row goes through side by side in the processor's vector lanes. All that it works on lies in one array at
fixed places, or the compiler could not tell that nothing overlaps.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .lowest_points import SUPPORT, X, Y, Z
from .wide_planes import ABOVE, BORDER, EAST, MOMENTS, NORTH, PER_FIT, fitted_plane

FEATURES = 2 * PER_FIT + 9
_LANES = 32
# Where each quantity starts: of the candidates; of one neighbour each; the moments of two fits; counts; and slopes.
_X, _Y, _Z, _EAST, _NORTH, _DX, _DY, _DZ, _CHANCE, _FILLED = range(0, 10 * _LANES, _LANES)
_NEAR, _ALIKE = 10 * _LANES, (10 + MOMENTS) * _LANES
_OTHERS, _LOWER, _HIGHER, _LEVEL, _DROP, _RISE, _GROUND_DROP, _GROUND_RISE, SCRATCH = range(
    _ALIKE + MOMENTS * _LANES, _ALIKE + (MOMENTS + 9) * _LANES, _LANES
)
_ZERO, _QUARTER, _HALF, _ONE = np.float32(0), np.float32(0.25), np.float32(0.5), np.float32(1)
_NO_SLOPE = np.float32(-2)


@inlined
def _add(work: np.ndarray, at: int, w: float, x: float, y: float, z: float) -> None:
    wx, wy, wz = w * x, w * y, w * z
    work[at] += w
    work[at + _LANES] += wx
    work[at + 2 * _LANES] += wy
    work[at + 3 * _LANES] += wz
    work[at + 4 * _LANES] += wx * x
    work[at + 5 * _LANES] += wx * y
    work[at + 6 * _LANES] += wy * y
    work[at + 7 * _LANES] += wx * z
    work[at + 8 * _LANES] += wy * z
    work[at + 9 * _LANES] += wz * z


@inlined
def _moments(work: np.ndarray, at: int) -> tuple:
    s = work[at::_LANES]
    return (
        np.float64(s[0]), np.float64(s[1]), np.float64(s[2]), np.float64(s[3]), np.float64(s[4]),
        np.float64(s[5]), np.float64(s[6]), np.float64(s[7]), np.float64(s[8]), np.float64(s[9]),
    )  # fmt: skip


@inlined
def _load(work: np.ndarray, at: int, values: np.ndarray) -> None:
    for lane in range(len(values)):
        work[at + lane] = values[lane]


@part
def _compare(work: np.ndarray, metres: np.float32) -> None:
    """With the neighbours that are loaded."""
    area, tolerance = metres * metres, np.float32(0.1 + 0.1 * metres)
    per_tolerance, per_metre = _ONE / tolerance, _ONE / metres
    for i in range(_LANES):
        filled = _ONE if work[_FILLED + i] > 0 else _ZERO
        dx, dy, dz = work[_DX + i] - work[_X + i], work[_DY + i] - work[_Y + i], work[_DZ + i] - work[_Z + i]
        off = dz - work[_EAST + i] * dx - work[_NORTH + i] * dy
        closeness = area / (dx * dx + dy * dy + _QUARTER * area)
        w, slope = work[_CHANCE + i] * filled, off * np.sqrt(closeness) * per_metre
        least = min(abs(off), abs(dz)) * per_tolerance
        _add(work, _NEAR + i, w * closeness * closeness, dx, dy, dz)
        _add(work, _ALIKE + i, w * closeness / (_ONE + least * least * least * least * closeness), dx, dy, dz)
        work[_OTHERS + i] += filled
        work[_LOWER + i] += filled if off < -tolerance else _ZERO
        work[_HIGHER + i] += filled if off > tolerance else _ZERO
        work[_LEVEL + i] += filled if least < _HALF else _ZERO
        work[_DROP + i] = max(work[_DROP + i], -slope if filled else _NO_SLOPE)
        work[_RISE + i] = max(work[_RISE + i], slope if filled else _NO_SLOPE)
        work[_GROUND_DROP + i] = max(work[_GROUND_DROP + i], -slope if w > _HALF else _NO_SLOPE)
        work[_GROUND_RISE + i] = max(work[_GROUND_RISE + i], slope if w > _HALF else _NO_SLOPE)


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
    """Refine `plane`. `work` is SCRATCH zeros of float32.

    The FEATURES are those of that fit; of one to the neighbours at a like height, which keeps to its own side of a
    step; the slopes of both; the shares of the neighbours that are lower, higher and level; and the steepest drop and
    rise to any of them, and to the likely ground.
    """
    for row in range(BORDER, chance.shape[0] - BORDER):
        end = BORDER
        for first in range(BORDER, chance.shape[1] - BORDER):
            if first < end or not wanted[row, first]:
                continue
            end = min(first + _LANES, chance.shape[1] - BORDER)
            for place in range(_NEAR, SCRATCH):
                work[place] = _ZERO if place < _DROP else _NO_SLOPE
            _load(work, _X, lowest[X, row, first:end])
            _load(work, _Y, lowest[Y, row, first:end])
            _load(work, _Z, lowest[Z, row, first:end])
            _load(work, _EAST, plane[EAST, row, first:end])
            _load(work, _NORTH, plane[NORTH, row, first:end])
            for other in range(row - BORDER, row + BORDER + 1):
                for shift in range(-BORDER, BORDER + 1):
                    if other != row or shift:
                        _load(work, _DX, lowest[X, other, first + shift : end + shift])
                        _load(work, _DY, lowest[Y, other, first + shift : end + shift])
                        _load(work, _DZ, lowest[Z, other, first + shift : end + shift])
                        _load(work, _FILLED, lowest[SUPPORT, other, first + shift : end + shift])
                        _load(work, _CHANCE, chance[other, first + shift : end + shift])
                        _compare(work, np.float32(metres))
            for col in range(first, end):
                if wanted[row, col]:
                    _describe(work, col - first, metres, plane[:, row, col], features[:, row, col])
