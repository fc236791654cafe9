"""What a .demz tile holds beside its levels: which cells are special, and the last bits of the others."""

from __future__ import annotations

import numpy as np

from ..compiler.intrinsics import bit_length, pointer
from ..compiler.jit import kernel
from .level_coder import MARGIN
from .range_coder import NUMBER_COUNTERS, code_counted, code_number, code_plain, coder_of, folded, unfolded

SIDE_COUNTERS = 2048
MEMORY = 1 << 16


@kernel
def code_classes(state: np.ndarray, words: np.ndarray, classes: np.ndarray, room: np.ndarray) -> None:
    """Each class as "same as W", else "same as the first of N and NE that differs from W", else in full.

    `classes` has a `MARGIN` of ones above, left and right.
    """
    coder, counters, stride = coder_of(state, words), pointer(room, 0), classes.shape[1]
    for row in range(MARGIN, len(classes)):
        for col in range(MARGIN, stride - MARGIN):
            cell = pointer(classes, row * stride + col)
            west, north, east = cell[-1], cell[-stride], cell[1 - stride]
            context = (north == west) + 2 * (east == west) + 4 * (cell[-1 - stride] == west) + 8 * (cell[-2] == west)
            context += 16 * (cell[-2 * stride] == west) + 32 * (cell[2 - stride] == west)
            context += 64 * (cell[1 - 2 * stride] == west) + 128 * (cell[-2 - stride] == west) + 256 * (west == 0)
            other = north if north != west else east
            if code_counted(coder, counters, context, np.int64(cell[0] == west)):
                cell[0] = west
            elif other != west and code_counted(coder, counters, 512, np.int64(cell[0] == other)):
                cell[0] = other
            else:
                cell[0] = min(code_number(coder, counters, 1024 + NUMBER_COUNTERS * (west == 0), cell[0] + 0), 255)


@kernel
def code_remainders(
    state: np.ndarray, words: np.ndarray, levels: np.ndarray, spans: np.ndarray, rests: np.ndarray, room: np.ndarray
) -> None:
    """Each remainder, which is below its span, in plain bits, unless it repeats that of W, N or NE.

    The arrays have no margins. A cell whose span is below 2 has no remainder.
    """
    coder, counters = coder_of(state, words), pointer(room, 0)
    rows, cols = levels.shape
    for row in range(rows):
        for col in range(cols):
            at = row * cols + col
            level, span, rest = pointer(levels, at), pointer(spans, at), pointer(rests, at)
            if span[0] < 2:
                continue
            match, count = 0, bit_length(span[0] - 1)
            if col > 0 and span[-1] > 1 and level[-1] == level[0]:
                match = -1
            elif row > 0 and span[-cols] > 1 and level[-cols] == level[0]:
                match = -cols
            elif row > 0 and col + 1 < cols and span[1 - cols] > 1 and level[1 - cols] == level[0]:
                match = 1 - cols
            if match and code_counted(coder, counters, count, np.int64(rest[0] == rest[match])):
                rest[0] = rest[match]
            else:
                rest[0] = code_plain(coder, count, rest[0])


@kernel
def code_nudges(
    state: np.ndarray, words: np.ndarray, levels: np.ndarray, nudges: np.ndarray, memory: np.ndarray, room: np.ndarray
) -> None:
    """How many floats each value lies from its level's. Rounding gives a level the same small nudge every time.

    `levels` and `nudges` are flat, and `memory` is `MEMORY` zeros.
    """
    coder, counters, history = coder_of(state, words), pointer(room, 0), 0
    for at in range(len(levels)):
        number, slot = folded(nudges[at]), levels[at] & (MEMORY - 1)
        known = np.int64(memory[slot])
        if known and code_counted(coder, counters, 8 * history + known, np.int64(number == known - 1)):
            number = known - 1
        else:
            number = code_number(coder, counters, NUMBER_COUNTERS * (1 + known), number)
        if number < 5:
            memory[slot] = number + 1
        history = (2 * history + (number >= 5)) & 3
        nudges[at] = unfolded(number)
