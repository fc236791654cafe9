"""The bicubic patch with the derivatives of Akima (1996), which do not ring beside a break of slope.

Each run of four vertices that holds a vertex gives a cubic, and so an estimate of the slope there. The
estimates are weighted by 1 / (volatility · distance): the run's squared departures from its best line, times
its squared distances from the vertex. The twist comes likewise from the sixteen 4 × 4 blocks and their best
bilinear surfaces. Runs that meet a void are left out. Units are heights and cells.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, part

# Row k: the slope, at vertex k of four, of the cubic through them.
_SLOPE = np.array([[-11, 18, -9, 2], [-2, -3, 6, -1], [1, -6, 3, 2], [-2, 9, -18, 11]]) / 6
_DISTANCE = np.array([14.0, 6.0, 6.0, 14.0])
_STRAIGHT = 1e-12

Tally = tuple[float, float, float, float]


@inlined
def _counted(tally: Tally, estimate: float, volatility: float, size: float, distance: float) -> Tally:
    """Straight runs would have infinite weight, so they are summed apart. NaN passes neither test."""
    total, weights, straight_total, straight_count = tally
    if volatility > _STRAIGHT * size:
        share = 1 / (volatility * distance)
        return total + share * estimate, weights + share, straight_total, straight_count
    if volatility <= _STRAIGHT * size:
        return total, weights, straight_total + estimate, straight_count + 1
    return tally


@inlined
def _verdict(tally: Tally) -> float:
    return tally[2] / tally[3] if tally[3] else tally[0] / tally[1]


@part
def _slope(z: np.ndarray, row: int, col: int, down: int, across: int) -> float:
    tally = (0.0, 0.0, 0.0, 0.0)
    for place in range(4):
        estimate = size = level = tilt = 0.0
        for k in range(4):
            rise = z[row + (k - place) * down, col + (k - place) * across] - z[row, col]
            estimate += _SLOPE[place, k] * rise
            size += rise * rise
            level += rise
            tilt += (k - 1.5) * rise
        tally = _counted(tally, estimate, size - level * level / 4 - tilt * tilt / 5, size, _DISTANCE[place])
    return _verdict(tally)


@part
def _twist(z: np.ndarray, row: int, col: int) -> float:
    tally = (0.0, 0.0, 0.0, 0.0)
    for above in range(4):
        for before in range(4):
            estimate = size = level = tilt_u = tilt_v = warp = 0.0
            for j in range(4):
                for i in range(4):
                    rise = z[row + j - above, col + i - before] - z[row, col]
                    estimate += _SLOPE[above, j] * _SLOPE[before, i] * rise
                    size += rise * rise
                    level += rise
                    tilt_u += (i - 1.5) * rise
                    tilt_v += (j - 1.5) * rise
                    warp += (i - 1.5) * (j - 1.5) * rise
            volatility = size - level * level / 16 - (tilt_u * tilt_u + tilt_v * tilt_v) / 20 - warp * warp / 25
            tally = _counted(tally, estimate, volatility, size, _DISTANCE[above] * _DISTANCE[before])
    return _verdict(tally)


@inlined
def _basis(vertex: int, t: float) -> tuple[float, float, float, float]:
    """The cubic Hermite weights of a vertex's height and slope, and their derivatives."""
    s = 1 - t
    if vertex:
        return t * t * (3 - 2 * t), -t * t * s, 6 * t * s, t * (3 * t - 2)
    return s * s * (1 + 2 * t), t * s * s, -6 * t * s, s * (1 - 3 * t)


@part
def akima_patch(
    z: np.ndarray, row: int, col: int, u: float, v: float, derivatives: np.ndarray
) -> tuple[float, float, float]:
    """Height and its derivatives by u and v. `derivatives` remembers those of each vertex; it starts as inf."""
    height = by_u = by_v = 0.0
    for j in range(2):
        for i in range(2):
            r, c = row + j, col + i
            if math.isinf(derivatives[r, c, 0]):
                derivatives[r, c, 0] = _slope(z, r, c, 0, 1)
                derivatives[r, c, 1] = _slope(z, r, c, 1, 0)
                derivatives[r, c, 2] = _twist(z, r, c)
            rise, zu, zv, zuv = z[r, c] - z[row, col], derivatives[r, c, 0], derivatives[r, c, 1], derivatives[r, c, 2]
            a, b, da, db = _basis(i, u)
            p, q, dp, dq = _basis(j, v)
            along, tilt = a * rise + b * zu, a * zv + b * zuv
            height += p * along + q * tilt
            by_u += p * (da * rise + db * zu) + q * (da * zv + db * zuv)
            by_v += dp * along + dq * tilt
    return z[row, col] + height, by_u, by_v
