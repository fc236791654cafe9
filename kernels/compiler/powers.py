"""Powers of whole vectors, which the library cannot take.

The base is split into a power of two and a mantissa m between √½ and √2. log m is a series in (m − 1) / (m + 1), and
the result is a power of two times a series. Terms are paired, so that few steps wait for each other.
"""

from __future__ import annotations

import math

from .jit import inlined
from .vectors import MOST_LANES, Vector, exponent_and_mantissa, lanes_of, nearest_power_of_two

_LOG_2, _PER_LOG_2 = math.log(2), 2 / math.log(2)


@inlined
def power_of(base: Vector, exponent: Vector) -> Vector:
    """base ** exponent, for an exponent up to 1: to about 1e-12 in double precision, and to 1e-6 in single."""
    is_single = lanes_of(base) == MOST_LANES
    twos, mantissa = exponent_and_mantissa(base + (1e-30 if is_single else 1e-150))
    ratio = (mantissa - 1) / (mantissa + 1)
    r2 = ratio * ratio
    r4 = r2 * r2
    series = (1 + r2 * (1 / 3)) + r4 * (1 / 5 + r2 * (1 / 7))
    if not is_single:
        series += (r4 * r4) * (1 / 9 + r2 * (1 / 11) + r4 * (1 / 13))
    whole, rest = nearest_power_of_two(exponent * twos + (exponent * _PER_LOG_2) * ratio * series)
    t = rest * _LOG_2
    t2 = t * t
    t4 = t2 * t2
    low, high = 1 + t + t2 * (1 / 2 + t * (1 / 6)), 1 / 24 + t * (1 / 120) + t2 * (1 / 720)
    if not is_single:
        high += t2 * t * (1 / 5040) + t4 * (1 / 40320 + t * (1 / 362880) + t2 * (1 / 3628800))
    return (low + t4 * high) * whole


@inlined
def distance_to_the(half_power: Vector, east: Vector, north: Vector) -> Vector:
    """The length of (east, north), to twice this power."""
    return power_of(east * east + north * north, half_power)
