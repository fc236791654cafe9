"""Sorted points in few bits, without loss, in a form that gives up any box of them at once.

Each column is a whole number: (value − zero) / step if that gives the value back exactly, and else the value's own
bits, for which the step is 0. Within a bucket, a column keeps only what it has above the bucket's least.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel
from ..search.buckets import Box, Buckets, col_of, row_of


class PackedPoints(NamedTuple):
    """For each bucket: its `first_bits` in the `words`, and each column's `least` number and `widths` in bits."""

    words: np.ndarray
    first_bits: np.ndarray
    least: np.ndarray
    widths: np.ndarray
    steps: np.ndarray
    zeros: np.ndarray


@inlined
def _number(value: float, step: float, zero: float) -> np.int64:
    return np.int64(np.rint((value - zero) / step)) if step else np.float64(value).view(np.int64)


@inlined
def _value(number: np.int64, step: float, zero: float) -> float:
    return float(number * step + zero if step else np.int64(number).view(np.float64))


@kernel
def measure_buckets(buckets: Buckets, packed: PackedPoints) -> np.int64:
    """Fill in all but the words, and return how many bits those need. A step that does not serve is set to 0."""
    points, starts, total = buckets.points, buckets.starts, np.int64(0)
    for column in range(len(packed.steps)):
        is_exact = False
        while not is_exact:
            step, zero, is_exact = packed.steps[column], packed.zeros[column], True
            for bucket in range(len(packed.first_bits)):
                least, most = np.int64(2**63 - 1), np.int64(-(2**63) + 1)
                for point in range(starts[bucket], starts[bucket + 1]):
                    value = points[point, column]
                    number = _number(value, step, zero)
                    is_exact &= (step == 0) | (_value(number, step, zero) == value)
                    least, most = min(least, number), max(most, number)
                span, width = np.uint64(most) - np.uint64(least), 0
                while width < 64 and span >> np.uint64(width):
                    width += 1
                packed.least[bucket, column], packed.widths[bucket, column] = least, width
                if not is_exact:
                    packed.steps[column] = 0
                    break
    for bucket in range(len(packed.first_bits)):
        packed.first_bits[bucket] = total
        for column in range(len(packed.steps)):
            total += np.int64(packed.widths[bucket, column]) * np.int64(starts[bucket + 1] - starts[bucket])
    return total


@kernel
def pack_buckets(buckets: Buckets, packed: PackedPoints) -> None:
    """The words are zeros, two more than the bits need."""
    points, starts, words = buckets.points, buckets.starts, packed.words
    for bucket in range(len(packed.first_bits)):
        bit = np.uint64(packed.first_bits[bucket])
        for column in range(len(packed.steps)):
            step, zero = packed.steps[column], packed.zeros[column]
            least, width = np.uint64(packed.least[bucket, column]), np.uint64(packed.widths[bucket, column])
            for point in range(starts[bucket], starts[bucket + 1]):
                bits = np.uint64(_number(points[point, column], step, zero)) - least
                word, shift = bit >> np.uint64(6), bit & np.uint64(63)
                words[word] |= bits << shift
                words[word + np.uint64(1)] |= (bits >> np.uint64(1)) >> (np.uint64(63) - shift)
                bit += width


@kernel
def unpack_inside(buckets: Buckets, packed: PackedPoints, box: Box, target: np.ndarray) -> int:
    """Copy the points within the box to `target`, which has room for `count_near` of them, and return their count.

    The `buckets` need not have their points.
    """
    words, count, columns = packed.words, 0, target.shape[1]
    for row in range(row_of(buckets, box.south), row_of(buckets, box.north) + 1):
        for col in range(col_of(buckets, box.west), col_of(buckets, box.east) + 1):
            bucket = row * buckets.cols + col
            size, bit = (
                np.int64(buckets.starts[bucket + 1] - buckets.starts[bucket]),
                np.uint64(packed.first_bits[bucket]),
            )
            for column in range(columns):
                step, zero = packed.steps[column], packed.zeros[column]
                least, width = np.uint64(packed.least[bucket, column]), np.uint64(packed.widths[bucket, column])
                mask = (np.uint64(1) << width) - np.uint64(1) if width < 64 else ~np.uint64(0)
                for point in range(count, count + size):
                    word, shift = bit >> np.uint64(6), bit & np.uint64(63)
                    bits = words[word] >> shift | (words[word + np.uint64(1)] << np.uint64(1)) << (
                        np.uint64(63) - shift
                    )
                    target[np.uint64(point), column] = _value(np.int64((bits & mask) + least), step, zero)
                    bit += width
            for point in range(count, count + size):
                x, y = target[point, 0], target[point, 1]
                for column in range(columns if point != count else 0):
                    target[count, column] = target[point, column]
                count += (x >= box.west) & (x <= box.east) & (y >= box.south) & (y <= box.north)
    return count
