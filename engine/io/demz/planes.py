"""A tile's planes of classes and of levels, to bytes and back."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from ....kernels.demz import correction_coders as coders
from ....kernels.demz import level_coder
from ....kernels.demz.level_coder import BIAS, LEVEL_LIMIT, MARGIN, MAX_PREDICTORS, Room, Scheme, code_levels
from ....kernels.demz.range_coder import FRESH_WEIGHT
from ....kernels.demz.side_coders import SIDE_COUNTERS, code_classes
from .predictors import WEIGHT_REACH, Weights, for_steps, repeats_for, weights_for
from .wire import Reader, Writer, counters, require

_CODERS = {"huffman": coders.HUFFMAN, "arithmetic": coders.ARITHMETIC, "auto": coders.MIXED}
# Blending and mixing double the work. They must save this share of a strip of this many rows to be worth it.
_WORTHWHILE, _TRIAL_ROWS = 0.012, 32
_INSIDE = slice(MARGIN, None), slice(MARGIN, -MARGIN)


class Method(NamedTuple):
    """A PREDICTOR and a CODER. With `quick`, `auto` leaves out blending and mixing where they save little."""

    predictor: str = "auto"
    coder: str = "auto"
    quick: bool = False


def _with_margins(cells: np.ndarray | int, shape: tuple[int, ...], margin: int, dtype: type) -> np.ndarray:
    padded: np.ndarray = np.full((shape[0] + MARGIN, shape[1] + 2 * MARGIN), margin, dtype)
    padded[_INSIDE] = cells
    return padded


def write_classes(out: Writer, classes: np.ndarray) -> None:
    out.stream(code_classes, classes.size, _with_margins(classes, classes.shape, 1, np.uint8), counters(SIDE_COUNTERS))


def read_classes(source: Reader, shape: tuple[int, ...]) -> np.ndarray:
    classes = _with_margins(0, shape, 1, np.uint8)
    source.stream(code_classes, classes, counters(SIDE_COUNTERS))
    return classes[_INSIDE]


def _arguments(padded: np.ndarray, classes: np.ndarray, weights: Weights, scheme: Scheme, table: np.ndarray) -> tuple:
    """What `code_levels` takes after the stream. The last receives the corrections."""
    count, stride = len(weights.rows), padded.shape[1]
    scaled = weights.rows << (16 - weights.precision)
    taps = np.column_stack([65536 - scaled[:, 1:].sum(axis=1), scaled[:, 1:], scaled[:, 0]])
    room = Room(
        counters(level_coder.COUNTERS),
        np.full(4 * level_coder.MIXERS, FRESH_WEIGHT, np.int64),
        np.zeros((3, count + 1, stride), np.int64),
        np.empty((count, stride), np.int64),
        np.empty((count + 2, stride), np.int64),
        np.empty((3, MAX_PREDICTORS), np.int64),
        np.zeros(padded.shape, np.uint8),
    )
    gaps, corrections = _with_margins(classes, classes.shape, 1, np.uint8), np.empty(classes.shape, np.int32)
    return padded, gaps, np.ascontiguousarray(taps, np.int32), scheme, table, room, corrections


def _code_lengths(counts: np.ndarray) -> np.ndarray:
    """Huffman's algorithm. No code can pass 31 bits, which would take more cells than a tile has."""
    lengths = np.zeros(coders.SYMBOLS, np.int64)
    heap = sorted((int(counts[symbol]), [int(symbol)]) for symbol in np.flatnonzero(counts))
    while len(heap) > 1:
        (first, these), (second, those) = heapq.heappop(heap), heapq.heappop(heap)
        lengths[these + those] += 1
        heapq.heappush(heap, (first + second, these + those))
    return np.maximum(lengths, counts > 0)


def _huffman_table(lengths: list[int]) -> np.ndarray:
    table = np.zeros((4, coders.SYMBOLS), np.int64)
    code = previous = 0
    for place, (length, symbol) in enumerate(sorted((n, symbol) for symbol, n in enumerate(lengths) if n)):
        code <<= length - previous
        require(code < 1 << length, "a Huffman code is invalid")
        table[coders.LENGTHS, symbol], table[coders.CODES, symbol], table[coders.ORDER, place] = length, code, symbol
        table[coders.COUNTS, length] += 1
        code, previous = code + 1, length
    return table


def _coded_size(levels: np.ndarray, classes: np.ndarray, weights: Weights, scheme: Scheme) -> int:
    out, padded = Writer(), _with_margins(levels, levels.shape, int(levels.flat[np.argmin(classes)]), np.int32)
    out.stream(code_levels, levels.size, *_arguments(padded, classes, weights, scheme, _huffman_table([])))
    return len(out)


def _by_trial(
    levels: np.ndarray, classes: np.ndarray, options: list[Weights], top: int, quick: bool
) -> tuple[Weights, Scheme]:
    """What `auto` makes of a tile: the best in trials on all of it or, if quick, on a strip across its middle."""
    weights, scheme = options[0], Scheme(top, coders.MIXED, repeats_for(levels, classes))
    strip = slice(max(len(levels) - _TRIAL_ROWS, 0) // 2, (len(levels) + _TRIAL_ROWS) // 2) if quick else slice(None)
    part, gaps = levels[strip], classes[strip]

    def cost(weights: Weights, scheme: Scheme) -> float:
        return _coded_size(part, gaps, weights, scheme) + 1.3 * np.count_nonzero(weights.rows) * part.size / levels.size

    least = cost(weights, scheme)
    if quick:
        # A strip of sea says nothing about the land.
        if least < part.size / 16:
            return weights, scheme
        lean = options[-1], scheme._replace(coder=coders.ARITHMETIC)
        if least > (1 - _WORTHWHILE) * cost(*lean):
            return lean
    for repeats in (level_coder.ON_FLATS, level_coder.EVERYWHERE)[quick:]:
        if repeats != scheme.repeats and (size := cost(weights, scheme._replace(repeats=repeats))) < least:
            least, scheme = size, scheme._replace(repeats=repeats)
    for other in [] if quick else [options[-1], *for_steps(levels, classes)]:
        if (size := cost(other, scheme)) < least:
            least, weights = size, other
    return weights, scheme


def write_levels(out: Writer, levels: np.ndarray, classes: np.ndarray, method: Method) -> np.ndarray:
    """Write the levels of the cells of class 0. Returns the corrections, which mean nothing for other cells."""
    first, coder = int(levels.flat[np.argmin(classes)]), _CODERS[method.coder]
    options = weights_for(method.predictor, levels, classes, method.quick)
    weights, scheme = options[0], Scheme(int(levels.max()), coder, level_coder.NOWHERE)
    if method.predictor == method.coder == "auto":
        weights, scheme = _by_trial(levels, classes, options, scheme.top, method.quick)
    out.numbers(*scheme, first, weights.precision, len(weights.rows) - 1)
    for row in weights.rows:
        used = np.trim_zeros(row, "b")
        out.numbers(len(used))
        out.signed(*used)

    def code(target: Writer, table: np.ndarray) -> np.ndarray:
        arguments = _arguments(_with_margins(levels, levels.shape, first, np.int32), classes, weights, scheme, table)
        target.stream(code_levels, levels.size, *arguments)
        return arguments[-1]

    table = _huffman_table([])
    if coder == coders.HUFFMAN:
        code(Writer(), table)  # a dry run, to tally the symbols
        lengths = np.trim_zeros(_code_lengths(table[coders.COUNTS]), "b").tolist()
        out.numbers(len(lengths), *lengths)
        table = _huffman_table(lengths)
    return code(out, table)


def read_levels(source: Reader, classes: np.ndarray) -> np.ndarray:
    scheme = Scheme(source.number(LEVEL_LIMIT - 1), source.number(coders.MIXED), source.number(level_coder.FACETS))
    first, precision = source.number(scheme.top), source.number(16)
    rows = np.zeros((source.number(MAX_PREDICTORS - 1) + 1, BIAS), np.int64)
    for row in rows:
        for place in range(source.number(BIAS)):
            row[place] = source.signed(WEIGHT_REACH << precision)
    symbols = source.number(coders.SYMBOLS) if scheme.coder == coders.HUFFMAN else 0
    table = _huffman_table([source.number(coders.LONGEST_CODE) for _ in range(symbols)])
    padded = _with_margins(0, classes.shape, first, np.int32)
    source.stream(code_levels, *_arguments(padded, classes, Weights(precision, rows), scheme, table))
    return np.ascontiguousarray(padded[_INSIDE])
