"""Powers in plain arithmetic that can be vectorised, unlike the library's.

The base is split into a power of two and a mantissa m between √½ and √2. log m is a series in (m − 1) / (m + 1), and
the result is a power of two times a series. Terms are paired, so that few steps wait for each other.
"""

from __future__ import annotations

import math

import numpy as np

from .jit import inlined

_LOG_2, _PER_LOG_2 = math.log(2), 2 / math.log(2)
# The bits of √½; and a number so large that a sum with it has a whole number, biased as an exponent, in its last bits.
_ROOT_HALF, _ROUNDER = 0x3FE6A09E667F3BCD, 1.5 * 2**52 + 1023
_SHORT_ROOT_HALF, _SHORT_ROUNDER = 0x3F3504F3, np.float32(1.5 * 2**23 + 127)
f32 = np.float32


@inlined
def power_of(base: float, exponent: float) -> float:
    """base ** exponent to about 1e-12."""
    bits = np.float64(base + 1e-150).view(np.uint64) + np.uint64(0x3FF0000000000000 - _ROOT_HALF)
    twos = np.uint64(bits >> np.uint64(52) | np.uint64(0x4330000000000000)).view(np.float64) - (2.0**52 + 1023)
    mantissa = np.uint64((bits & np.uint64((1 << 52) - 1)) + np.uint64(_ROOT_HALF)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    r2 = ratio * ratio
    r4 = r2 * r2
    series = (1 + r2 * (1 / 3)) + r4 * (1 / 5 + r2 * (1 / 7)) + (r4 * r4) * (1 / 9 + r2 * (1 / 11) + r4 * (1 / 13))
    logarithm = exponent * twos + (exponent * _PER_LOG_2) * ratio * series
    rounded = np.float64(logarithm + _ROUNDER)
    t = (logarithm - (rounded - _ROUNDER)) * _LOG_2
    t2 = t * t
    t4 = t2 * t2
    low, middle = 1 + t + t2 * (1 / 2 + t * (1 / 6)), 1 / 24 + t * (1 / 120) + t2 * (1 / 720 + t * (1 / 5040))
    high = 1 / 40320 + t * (1 / 362880) + t2 * (1 / 3628800)
    return float((low + t4 * (middle + t4 * high)) * np.int64(rounded.view(np.int64) << 52).view(np.float64))


@inlined
def rough_power_of(base: np.float32, exponent: np.float32) -> np.float32:
    """The same in single precision, to about 1e-6, for an exponent up to 1. It is three times as fast."""
    bits = np.int32(f32(base + f32(1e-30)).view(np.int32) - _SHORT_ROOT_HALF)
    twos = f32(np.int32(bits >> 23))
    mantissa = np.int32((bits & ((1 << 23) - 1)) + _SHORT_ROOT_HALF).view(np.float32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    r2 = ratio * ratio
    series = (f32(1) + r2 * f32(1 / 3)) + (r2 * r2) * (f32(1 / 5) + r2 * f32(1 / 7))
    logarithm = exponent * twos + (exponent * f32(_PER_LOG_2)) * ratio * series
    rounded = f32(logarithm + _SHORT_ROUNDER)
    t = (logarithm - (rounded - _SHORT_ROUNDER)) * f32(_LOG_2)
    t2 = t * t
    low, high = f32(1) + t + t2 * (f32(1 / 2) + t * f32(1 / 6)), f32(1 / 24) + t * f32(1 / 120) + t2 * f32(1 / 720)
    return f32((low + (t2 * t2) * high) * np.int32(rounded.view(np.int32) << 23).view(np.float32))
