"""The binary range coder of .demz files and its adaptive probabilities, as docs/demz-format.md defines them.

Every `code_…` function serves both ways. Encoding, it writes the value that it is given; decoding, it ignores
that value. Either way it returns the value coded, so encoder and decoder cannot drift apart. No input, however
damaged, takes the decoder outside its arrays or into an endless loop.

Version 1 of the format fixes every constant here.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiler.intrinsics import bit_length, pointer, quotient
from ..compiler.jit import inlined, kernel, part

# The fields of a coder's state. When decoding, LOW is the distance from the low end of the range to the code.
LOW, RANGE, AT, END, DECODING, DAMAGED = range(6)
# A counter holds the probability of a one in 22 bits, above a count of 9 bits.
FRESH_COUNTER = 1 << 30
FRESH_WEIGHT = 24000
NUMBER_COUNTERS = 64

_LONGEST_COUNT = 511
_RATES = 65536 // (np.arange(_LONGEST_COUNT + 1, dtype=np.int32) + 2)
_SURE = 2816
# No entry lies near a tie, so every maths library rounds these alike.
SQUASH = np.rint(65536 / (1 + np.exp(-np.arange(-_SURE, _SURE + 1) / 256))).astype(np.uint16)
STRETCH = np.rint(256 * np.log((np.arange(4096) + 0.5) / (4095.5 - np.arange(4096)))).astype(np.int16)


@inlined
def coder_of(state: np.ndarray, words: np.ndarray) -> Any:
    return pointer(state, 0), pointer(words, 0)


@inlined
def _narrow(coder: Any, skipped: int, kept: int) -> None:
    state, words = coder
    low = state[LOW] - skipped if state[DECODING] else state[LOW] + skipped
    if kept < 1 << 32:
        at = state[AT]
        if state[DECODING]:
            low = (low << 16) + (words[at] if at < state[END] else 0)
        else:
            if at < state[END]:
                words[at] = low >> 32  # with any carry, which `settle_carries` passes on
            low = (low & 0xFFFFFFFF) << 16
        state[AT] = at + 1
        kept <<= 16
    state[LOW], state[RANGE] = low, kept


@kernel
def settle_carries(words: np.ndarray) -> None:
    for at in range(len(words) - 1, 0, -1):
        words[at - 1] += words[at] >> 16
        words[at] &= 0xFFFF


@inlined
def _code_bit(coder: Any, chance: int, bit: int) -> int:
    """`chance` is that of a one, from 1 to 65535."""
    state = coder[0]
    bound = (state[RANGE] >> 16) * chance
    if state[DECODING]:
        bit = 1 if state[LOW] < bound else 0
    _narrow(coder, bound & (bit - 1), bound if bit else state[RANGE] - bound)
    return bit


@inlined
def code_plain(coder: Any, count: int, value: int) -> int:
    """The lowest `count` bits of `value`, with no model. A stream of nothing else is ordinary packed bits."""
    state, result = coder[0], 0
    while count > 0:
        taken = min(count, 16)
        count -= taken
        share = state[RANGE] >> taken
        piece = (value >> count) & ((1 << taken) - 1)
        if state[DECODING]:
            piece = quotient(state[LOW], share)
            if piece >> taken:
                state[DAMAGED], state[LOW], piece = 1, 0, 0
        _narrow(coder, piece * share, share)
        result = (result << taken) | piece
    return result


@inlined
def _adapted(counter: int, bit: int) -> int:
    chance, count = counter >> 9, counter & _LONGEST_COUNT
    chance += (((-bit & 0x3FFFFF) - chance) * pointer(_RATES, 0)[count]) >> 16
    return (chance << 9) + min(count + 1, _LONGEST_COUNT)


@inlined
def code_counted(coder: Any, counters: Any, at: int, bit: int) -> int:
    """A bit whose probability is that of one counter."""
    counter = np.int64(counters[at])
    bit = _code_bit(coder, max(counter >> 15, 1), bit)
    counters[at] = _adapted(counter, bit)
    return bit


@inlined
def code_mixed(coder: Any, counters: Any, contexts: Any, node: int, weights: Any, mixer: int, bit: int) -> int:
    """A bit whose log-odds are a weighted sum of those of three counters. The weights learn by gradient descent."""
    stretch, at = pointer(STRETCH, 0), 4 * mixer
    a, b, c = contexts[0] + node, contexts[1] + node, contexts[2] + node
    first, second, third = np.int64(counters[a]), np.int64(counters[b]), np.int64(counters[c])
    x, y, z = np.int64(stretch[first >> 19]), np.int64(stretch[second >> 19]), np.int64(stretch[third >> 19])
    u, v, w = weights[at], weights[at + 1], weights[at + 2]
    chance = np.int64(pointer(SQUASH, _SURE)[min(max((u * x + v * y + w * z) >> 16, -_SURE), _SURE)])
    bit = _code_bit(coder, chance, bit)
    miss = (bit << 16) - chance
    weights[at] = u + ((miss * x + 32768) >> 16)
    weights[at + 1] = v + ((miss * y + 32768) >> 16)
    weights[at + 2] = w + ((miss * z + 32768) >> 16)
    counters[a], counters[b], counters[c] = _adapted(first, bit), _adapted(second, bit), _adapted(third, bit)
    return bit


@part
def code_number(coder: Any, counters: Any, at: int, number: int) -> int:
    """A number below 2³¹, on `NUMBER_COUNTERS` counters: its length down a binary tree, then its lower bits."""
    length, node = bit_length(number), 1
    for place in range(4, -1, -1):
        node = 2 * node + code_counted(coder, counters, at + node, (length >> place) & 1)
    length = node - 32
    if length < 2:
        return length
    leading = 2 + code_counted(coder, counters, at + node, (number >> (length - 2)) & 1)
    return (leading << (length - 2)) | code_plain(coder, length - 2, number)


@inlined
def folded(number: int) -> int:
    """0, 1, −1, 2, −2 … as 0, 1, 2, 3, 4 …"""
    return (-number << 1) ^ (-number >> 63)


@inlined
def unfolded(number: int) -> int:
    return -((number >> 1) ^ -(number & 1))
