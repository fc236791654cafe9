"""Predictive coding of a tile of levels, which are whole numbers from 0 to below 2³⁰.

Each level is extrapolated from up to 24 earlier neighbours (Kidner et al. 1999, section 6). Several sets of
weights may be blended, each by how well it did nearby. The prediction keeps six bits of fraction, and the errors
nearby say how large a correction to expect. All of it is integer arithmetic, fixed by docs/demz-format.md.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..compiler.intrinsics import bit_length, pointer, quotient
from ..compiler.jit import inlined, kernel, part
from .correction_coders import HUFFMAN, MIXED, NODES, code_arithmetic, code_huffman
from .range_coder import DAMAGED, code_counted, code_mixed, coder_of, folded, unfolded

MARGIN = 4
MAX_PREDICTORS = 8
LEVEL_LIMIT = 1 << 30
# Rows up and columns to the right, nearest first: W, N, NW, NE, WW, NN …
NEIGHBOURS = np.array([
    (0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (2, -1), (2, 1), (1, 2), (2, -2), (2, 2),
    (0, -3), (3, 0), (1, -3), (3, -1), (3, 1), (1, 3), (2, -3), (3, -2), (3, 2), (2, 3), (0, -4), (4, 0),
])  # fmt: skip
BIAS = len(NEIGHBOURS)
# Where the coder first asks whether a cell repeats a neighbour; or that it asks for the cell's facet.
NOWHERE, ON_FLATS, EVERYWHERE, FACETS = range(4)
# Triples of `NEIGHBOURS`. Where a cell lies on one plane with them, it is the first plus the second less the third.
PLANES = np.array([(0, 1, 2), (0, 3, 1), (0, 0, 4), (1, 1, 5), (1, 3, 8), (1, 2, 7), (0, 2, 6), (3, 3, 11)])
_SET = 2048 * NODES
COUNTERS, MIXERS = 5 * _SET, 4 * NODES + 8
_TRUST = np.array([(4096, 3158, 2435, 1878, 1448, 1117, 861, 664)[gap % 8] >> 3 * (gap // 8) for gap in range(32)])


class Scheme(NamedTuple):
    top: int
    coder: int
    repeats: int


class Room(NamedTuple):
    """Scratch space. The last axis of `errors`, `sums` and `recent` is as long as a row with its margins."""

    counters: np.ndarray
    mixers: np.ndarray
    errors: np.ndarray  # (3 rows, predictors + 1, ·), zero; the last is of the blend
    sums: np.ndarray  # (predictors, ·): what the rows above add to each prediction
    recent: np.ndarray  # (predictors + 2, ·): the errors in the rows above; the last is over a wider window
    guesses: np.ndarray  # (3, 8): each prediction, the logarithm of its errors, and what each of `PLANES` gives
    facets: np.ndarray  # like the levels, zero: a bit for each of `PLANES` that the cell lay on


@inlined
def _log(number: int) -> int:
    """About 4 · log₂(number) − 8, for a number of at least 4."""
    shift = bit_length(number) - 3
    return 4 * shift + (number >> shift) - 4


@inlined
def _within(number: int, reach: int) -> int:
    return min(max(number, -reach), reach) + reach


@inlined
def _errors_of(room: Room, row: int, predictor: int) -> Any:
    _, count, stride = room.errors.shape
    return pointer(room.errors, (row % 3 * count + predictor) * stride + MARGIN)


@part
def _prepare_row(levels: np.ndarray, row: int, weights: np.ndarray, room: Room) -> None:
    """All that depends on earlier rows alone, in loops that the compiler turns into vector instructions."""
    stride, count = levels.shape[1], len(weights)
    cols = stride - 2 * MARGIN
    for predictor in range(count):
        sums = pointer(room.sums, predictor * stride)
        for col in range(cols):
            sums[col] = weights[predictor, BIAS]
        for tap in range(BIAS):
            weight = np.int64(weights[predictor, tap])
            if weight and NEIGHBOURS[tap, 0]:
                source = pointer(levels, (row - NEIGHBOURS[tap, 0]) * stride + MARGIN + NEIGHBOURS[tap, 1])
                for col in range(cols):
                    sums[col] += weight * source[col]
    for predictor in range(count + 1):
        one, two = _errors_of(room, row - 1, predictor), _errors_of(room, row - 2, predictor)
        recent = pointer(room.recent, predictor * stride)
        for col in range(cols):
            recent[col] = 3 * one[col] + 2 * (one[col - 1] + one[col + 1]) + one[col - 2] + one[col + 2] + two[col]
    one, two = _errors_of(room, row - 1, count), _errors_of(room, row - 2, count)
    wide = pointer(room.recent, (count + 1) * stride)
    for col in range(cols):
        total = 0
        for side in range(-3, 5):
            total += one[col + side] + two[col + side]
        wide[col] = total


@inlined
def _predict(here: Any, row: int, col: int, weights: np.ndarray, top: int, room: Room) -> tuple[Any, Any]:
    """The blended prediction in 64ths of a level, and how far apart the predictors are."""
    count, stride = len(weights), room.sums.shape[1]
    guesses, logs = pointer(room.guesses, 0), pointer(room.guesses, MAX_PREDICTORS)
    a, b, c, d = np.int64(here[col - 1]), np.int64(here[col - 2]), np.int64(here[col - 3]), np.int64(here[col - 4])
    least, lowest, highest = 255, top << 6, 0
    for predictor in range(count):
        taps, errors = pointer(weights, predictor * (BIAS + 1)), _errors_of(room, row, predictor)
        at = predictor * stride + col
        total = pointer(room.sums, 0)[at] + taps[0] * a + taps[4] * b + taps[12] * c + taps[22] * d
        guess = int(a << 6) if row == MARGIN else min(max(total >> 10, 0), top << 6)
        if count == 1:
            guesses[0] = guess
            return guess, 0
        log = _log(pointer(room.recent, 0)[at] + 3 * errors[col - 1] + errors[col - 2] + 16)
        guesses[predictor], logs[predictor] = guess, log
        least, lowest, highest = min(least, log), min(lowest, guess), max(highest, guess)
    total = trusts = 0
    for predictor in range(count):
        trust = pointer(_TRUST, 0)[min(logs[predictor] - least, 31)]
        total += trust * guesses[predictor]
        trusts += trust
    return quotient(total, trusts), highest - lowest


@part
def _code_repeat(coder: Any, model: Any, here: Any, above: Any, col: int, scale: int, guess: int, asks: int) -> Any:
    """The level of the neighbour that the cell repeats, or −1 if it repeats none."""
    west, north, east, corner = here[col - 1], above[col], above[col + 1], above[col - 1]
    pattern = (west == north) + 2 * (west == corner) + 4 * (north == corner) + 8 * (north == east)
    pattern += 16 * (west == here[col - 2]) + 32 * (east == above[col + 2])
    for turn in range(asks):
        level = np.int64((west, north, east)[turn])
        if (turn > 0 and level == west) or (turn > 1 and level == north):
            continue
        distance = _log(abs((level << 6) - guess) + 4)
        contexts = (
            4 * _SET + 4 * pattern,
            4 * _SET + 1024 + 4 * (16 * (scale >> 2) + (pattern & 15)),
            4 * _SET + 8192 + 4 * (64 * (scale >> 2) + (distance >> 1 if distance < 128 else 63)),
        )
        if code_mixed(coder, model[0], contexts, turn, model[1], 4 * NODES + turn, np.int64(here[col] == level)):
            return level
    return -1


@inlined
def _neighbour(cell: Any, stride: int, tap: int) -> Any:
    return np.int64(cell[NEIGHBOURS[tap, 1] - NEIGHBOURS[tap, 0] * stride])


@part
def _code_facet(coder: Any, model: Any, cell: Any, marks: Any, stride: int, planes: Any, scale: int, guess: int) -> int:
    """The level, if it lies within rounding of the plane through three neighbours, and else −1.

    A DEM made from a TIN or from moving planes is exactly planar in small patches.
    """
    counters, mixers = model
    for turn in range(len(PLANES)):
        planes[turn] = _neighbour(cell, stride, PLANES[turn, 0]) + _neighbour(cell, stride, PLANES[turn, 1])
        planes[turn] -= _neighbour(cell, stride, PLANES[turn, 2])
    west, north, corner, east = marks[-1], marks[-stride], marks[-stride - 1], marks[1 - stride]
    around = (west != 0) + 2 * (north != 0) + 4 * (corner != 0) + 8 * (east != 0)
    asked = 0
    for turn in range(len(PLANES)):
        plane, agreeing, pull = planes[turn], 0, 0
        for other in range(len(PLANES)):
            close = 1 if abs(planes[other] - plane) <= 2 else 0
            agreeing |= close << other
            pull += close * (planes[other] - plane)
        if agreeing & asked or plane < 2:
            continue
        asked |= 1 << turn
        own = (west >> turn & 1) + 2 * (north >> turn & 1) + 4 * (corner >> turn & 1) + 8 * (east >> turn & 1)
        distance = _within(_log(abs((plane << 6) - guess) + 4) - scale - 4 >> 1, 15)
        contexts = (
            4 * _SET + 8 * (16 * around + own),
            4 * _SET + 2048 + 8 * agreeing,
            4 * _SET + 4096 + 8 * (32 * (scale >> 3) + distance),
        )
        offset = cell[0] - plane
        if code_mixed(coder, counters, contexts, turn, mixers, 4 * NODES + turn, np.int64(abs(offset) <= 2)):
            at, number = 4 * _SET + 16384 + 4 * (8 * _within(pull, 4) + turn), 0
            while number < 4 and code_counted(coder, counters, at + number, np.int64(folded(offset) > number)):
                number += 1
            return plane + unfolded(number)
    return -1


@inlined
def _stand_in(here: Any, above: Any, gaps: Any, gaps_above: Any, col: int, top: int) -> int:
    """A level for a cell that has none, so that its neighbours can be predicted like any others."""
    if not (gaps[col - 1] or gaps_above[col] or gaps_above[col - 1]):
        return min(max(np.int64(here[col - 1]) + above[col] - above[col - 1], 0), top)
    if not gaps_above[col]:
        return above[col]
    if not gaps_above[col + 1]:
        return above[col + 1]
    if not gaps[col - 1]:
        return here[col - 1]
    return (np.int64(here[col - 1]) + above[col + 1]) >> 1


@kernel
def code_levels(
    state: np.ndarray,
    words: np.ndarray,
    levels: np.ndarray,
    classes: np.ndarray,
    weights: np.ndarray,
    scheme: Scheme,
    huffman: np.ndarray,
    room: Room,
    corrections: np.ndarray,
) -> None:
    """Encode or decode the levels of the cells of class 0, and note each one's correction.

    `levels` and `classes` have a `MARGIN` above, left and right: the first level in the one, ones in the other.
    A row of `weights` has the weight of each neighbour and then the bias, in 65536ths.
    """
    coder, model = coder_of(state, words), (pointer(room.counters, 0), pointer(room.mixers, 0))
    stride, count, top = levels.shape[1], len(weights), scheme.top
    cols, planes = stride - 2 * MARGIN, pointer(room.guesses, 2 * MAX_PREDICTORS)
    near_above, wide_above = pointer(room.recent, count * stride), pointer(room.recent, (count + 1) * stride)
    for row in range(MARGIN, len(levels)):
        start = row * stride + MARGIN
        here, above = pointer(levels, start), pointer(levels, start - stride)
        gaps, gaps_above = pointer(classes, start), pointer(classes, start - stride)
        errors, errors_above = _errors_of(room, row, count), _errors_of(room, row - 1, count)
        noted = pointer(corrections, (row - MARGIN) * cols)
        for side in range(1, MARGIN + 1):
            here[-side] = above[0]
            for predictor in range(count + 1):
                _errors_of(room, row, predictor)[-side] = _errors_of(room, row - 1, predictor)[0]
        _prepare_row(levels, row, weights, room)
        for col in range(cols):
            if gaps[col]:
                here[col] = _stand_in(here, above, gaps, gaps_above, col, top)
                for predictor in range(count + 1):
                    own = _errors_of(room, row, predictor)
                    own[col] = (own[col - 1] + _errors_of(room, row - 1, predictor)[col + 1]) >> 1
                continue
            guess, spread = _predict(here, row, col, weights, top, room)
            west, north = np.int64(here[col - 1]), np.int64(above[col])
            near = near_above[col] + 4 * errors[col - 1] + 2 * errors[col - 2]
            wide = wide_above[col] + errors[col - 3] + errors[col - 4]
            scale = _log(((2 * near + wide + 8 * spread) >> 6) + 4)
            level = -1
            if scheme.repeats == EVERYWHERE:
                level = _code_repeat(coder, model, here, above, col, scale, guess, 3)
            elif scheme.repeats == FACETS:
                cell, marks = pointer(levels, start + col), pointer(room.facets, start + col)
                level = _code_facet(coder, model, cell, marks, stride, planes, scale, guess)
            elif scheme.repeats == ON_FLATS and west == north and west == above[col - 1] and west == above[col + 1]:
                level = _code_repeat(coder, model, here, above, col, scale, guess, 1)
            centre = (guess + 32) >> 6
            if level < 0:
                # Corrections count towards the side on which the prediction lies, which is the likelier.
                sign = 1 if guess >= centre << 6 else -1
                number = folded(sign * (here[col] - centre)) & 0x7FFFFFFF
                if scheme.coder == HUFFMAN:
                    number = code_huffman(coder, huffman, number)
                else:
                    expected = min(max((scale - 12) >> 2, 0), 30)
                    fraction = min(abs(guess - (centre << 6)) >> 2, 7)
                    first = (8 * scale + fraction if expected < 2 else 160 + scale) * NODES
                    lower = 3 * _SET + (first if expected < 2 else (160 + (scale & 3)) * NODES)
                    if scheme.coder == MIXED:
                        edge = (gaps[col - 1] | gaps_above[col - 1] | gaps_above[col] | gaps_above[col + 1]) != 0
                        slope = abs(west - above[col - 1]) + abs(north - above[col - 1]) + abs(north - above[col + 1])
                        second = 7 * _within(bit_length(slope) - expected - 2, 4)
                        second += _within((_log((wide >> 4) + 4) - scale + 2) >> 1, 3)
                        second = 2 * (16 * second + (scale if scale < 12 else 12 + (scale & 3))) + edge
                        if expected < 2:
                            third = 5 * _within(sign * (west - centre), 2) + _within(sign * (north - centre), 2)
                            third = 3 * third + _within(sign * (above[col + 1] - centre), 1)
                            third = 3 * third + _within(sign * (above[col - 1] - centre), 1)
                            third = 4 * third + 2 * expected + (fraction >> 2)
                        else:
                            third = 11 * _within(bit_length(errors[col - 1]) - expected - 3, 5)
                            third += _within(bit_length(errors_above[col]) - expected - 3, 5)
                            third = 1024 + 4 * third + (scale & 3)
                        contexts = first, _SET + second * NODES, 2 * _SET + third * NODES, lower
                        number = code_arithmetic(coder, model, contexts, expected, np.bool_(True), number)
                    else:
                        number = code_arithmetic(coder, model, (first, 0, 0, lower), expected, np.bool_(False), number)
                level = centre + sign * unfolded(number)
            if not 0 <= level <= top:
                state[DAMAGED] = 1
                return
            if scheme.repeats == FACETS:
                for turn in range(len(PLANES)):
                    pointer(room.facets, start)[col] |= np.int64(abs(level - planes[turn]) <= 2) << turn
            here[col], noted[col] = level, level - centre
            errors[col] = abs((level << 6) - guess)
            for predictor in range(count):
                _errors_of(room, row, predictor)[col] = abs((level << 6) - pointer(room.guesses, 0)[predictor])
        for side in range(MARGIN):
            here[cols + side] = here[cols - 1]
            for predictor in range(count + 1):
                own = _errors_of(room, row, predictor)
                own[cols + side] = own[cols - 1]
        if row == MARGIN:
            for at in range(MARGIN * stride):
                pointer(levels, 0)[at] = here[at % stride - MARGIN]


@kernel
def gather_equations(
    levels: np.ndarray, classes: np.ndarray, corners: np.ndarray, side: int, samples: np.ndarray
) -> None:
    """The equations of a least-squares fit, for the square patch at each (row, column) of `corners`.

    `samples` is (patches, side², 24) and zero. A cell gives its neighbours but W, and then itself, each less W.
    One without a level, or beside one without, gives nothing. The arrays have no margins.
    """
    stride = levels.shape[1]
    for patch in range(len(corners)):
        for cell in range(side * side):
            at = (corners[patch, 0] + cell // side) * stride + corners[patch, 1] + cell % side
            around, gaps = pointer(levels, at), pointer(classes, at)
            sample = pointer(samples, (patch * side * side + cell) * BIAS)
            if gaps[0] or gaps[-1] or gaps[-stride]:
                continue
            for tap in range(1, BIAS):
                step = NEIGHBOURS[tap, 1] - NEIGHBOURS[tap, 0] * stride
                sample[tap - 1] = 0 if gaps[step] else around[step] - around[-1]
            sample[BIAS - 1] = around[0] - around[-1]
