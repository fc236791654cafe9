"""How the correction to a prediction is written: by adaptive arithmetic coding, or by a Huffman code."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiler.intrinsics import bit_length
from ..compiler.jit import inlined, part
from .range_coder import DAMAGED, DECODING, code_counted, code_mixed, code_plain

HUFFMAN, ARITHMETIC, MIXED = range(3)
NODES = 32
# Numbers below 32 are their own Huffman symbols. A larger one shares its symbol with others of the same four
# leading bits.
SYMBOLS, LONGEST_CODE = 240, 31
# The rows of a Huffman table: by symbol, the length and bits of its code; by length, the number of codes; and
# the symbols in the order of their codes.
LENGTHS, CODES, COUNTS, ORDER = range(4)


@inlined
def code_arithmetic(coder: Any, model: Any, contexts: Any, expected: int, mixed: bool, number: int) -> int:
    """A number below 2³¹: its bit length, found by stepping up or down from `expected`, then its lower bits.

    `contexts` are the first counters of three sets of `NODES` for the length, and of one for the lower bits.
    """
    counters, weights = model
    wanted, shortest, longest = bit_length(number), 0, 31
    asked, node, mixers = expected, 0, NODES * min(expected, 3)
    while shortest < longest:
        longer = np.int64(wanted > asked)
        if mixed:
            longer = code_mixed(coder, counters, contexts, node, weights, mixers + node, longer)
        else:
            longer = code_counted(coder, counters, contexts[0] + node, longer)
        if longer:
            shortest = asked = asked + 1
            node = min(asked - expected, 11)
        else:
            longest, asked = asked, asked - 1
            node = 11 + min(expected - asked, 16)
    if shortest < 2:
        return shortest
    at, rest = contexts[3] + 4 * min(max(shortest - expected + 3, 0), 7), shortest - 2
    leading = 2 + code_counted(coder, counters, at + 1, (number >> rest) & 1)
    if rest:
        rest -= 1
        leading = 2 * leading + code_counted(coder, counters, at + leading, (number >> rest) & 1)
    return (leading << rest) | code_plain(coder, rest, number)


@part
def code_huffman(coder: Any, table: np.ndarray, number: int) -> int:
    """A number below 2³¹ by a canonical code. Encoding, it also tallies the symbols in the row `COUNTS`."""
    if coder[0][DECODING]:
        symbol, code, passed = -1, 0, 0
        for length in range(1, LONGEST_CODE + 1):
            code = 2 * code + code_plain(coder, 1, 0)
            count = table[COUNTS, length]
            if code < count:
                symbol = table[ORDER, passed + code]
                break
            code, passed = code - count, passed + count
        if symbol < 0:
            coder[0][DAMAGED], symbol = 1, 0
    else:
        rest = max(bit_length(number) - 4, 0)
        symbol = number if number < 32 else 8 * rest + (number >> rest) + 8
        table[COUNTS, symbol] += 1
        code_plain(coder, table[LENGTHS, symbol], table[CODES, symbol])
    if symbol < 32:
        return symbol
    rest = (symbol >> 3) - 2
    return ((8 + (symbol & 7)) << rest) | code_plain(coder, rest, number)
