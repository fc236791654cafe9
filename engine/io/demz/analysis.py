"""What the encoder makes of a tile's values: which are special, and which levels suit the rest."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....kernels.demz.level_coder import LEVEL_LIMIT
from ..voids import SENTINELS
from .mappings import Fixed, Linear, Mapping, Scaled, Table, bits_of, keys_of

MAX_SPECIALS = 15
# No height is this large. Such a value is a marker, and would coarsen the levels of all the others.
_ABSURD = 1e15
_SAMPLE = 2048
# Steps as (factor, divisor): decimals, binary fractions, and feet given in metres.
_STEPS = (
    *((1.0, divisor) for divisor in (1, 2, 4, 5, 8, 10, 16, 20, 32, 50, 64, 100, 128, 200, 256, 1000, 4000)),
    *((1.0, 10**power) for power in range(4, 8)),
    *((0.3048, divisor) for divisor in (1, 10, 100)),
)


class Levelled(NamedTuple):
    """`misfits` marks the values that the mapping cannot give, or is None. `height` is that of one level."""

    mapping: Mapping
    levels: np.ndarray
    details: np.ndarray | None = None
    misfits: np.ndarray | None = None
    height: float = math.nan


def _sample(values: np.ndarray) -> np.ndarray:
    """Places by the golden ratio, so as not to fall in step with the rows."""
    if len(values) <= _SAMPLE:
        return values
    return values[(np.arange(_SAMPLE) * 0.6180339887498949 % 1 * len(values)).astype(np.intp)]


def near_no_data(values: np.ndarray, no_data: float | None) -> np.ndarray:
    """The cells that GDAL would take for void: it allows floats a few roundings."""
    if no_data is None or not math.isfinite(no_data):
        return np.zeros(values.shape, bool)
    if values.dtype.kind == "f":
        return abs(values - values.dtype.type(no_data)) <= min(1e-6 * abs(no_data), 1e32)
    limits = np.iinfo(values.dtype)
    return values == values.dtype.type(no_data) if limits.min <= no_data <= limits.max else np.zeros(values.shape, bool)


def classify(values: np.ndarray, no_data: float | None, with_markers: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The special values, and each cell's class: 0 if ordinary, n for the nth special, one more for a literal.

    `with_markers` keeps exact the numbers that may be voids without saying so.
    """
    bits, odd = bits_of(values), near_no_data(values, no_data)
    if values.dtype.kind == "f":
        odd |= ~(abs(values) < _ABSURD)
    if with_markers:
        odd |= np.isin(values, SENTINELS)
    heights, counts = np.unique(_sample(values[~odd] if odd.any() else values), return_counts=True)
    if len(heights) > 1:
        # Sea, or a void that was never declared: a common value far below or above all the rest.
        gaps = np.diff(heights.astype(np.float64))
        for end in (0, -1):
            if counts[end] > 0.005 * counts.sum() and gaps[end] > (8 * np.median(gaps) if len(gaps) > 1 else 1):
                odd |= values == heights[end]
    classes = np.zeros(len(values), np.uint8)
    if not odd.any():
        return bits[:0], classes
    patterns, counts = np.unique(_sample(bits[odd]), return_counts=True)
    specials = patterns[np.argsort(-counts, kind="stable")[:MAX_SPECIALS]]
    classes[odd] = len(specials) + 1
    for number, special in enumerate(specials, 1):
        classes[bits == special] = number
    return specials, classes


def candidates(values: np.ndarray, max_error: float, no_data: float | None) -> list[Levelled]:
    """The mappings worth trying on ordinary values: mostly one, so that a tile is coded once."""
    if values.dtype.kind != "f":
        whole = _integers(values, int(min(max_error, 2**30)), no_data)
        return [whole, *_tabled(values, whole)]
    step = _lattice(values)
    rounded = _rounded(values, max_error, no_data) if max_error else None
    if rounded and not (step and step[0] / step[1] > rounded.height):
        return [rounded, *_tabled(values, rounded)]
    exact = (step and _on_lattice(values, *step)) or _fixed(values)
    return [exact, *([rounded] if rounded else []), *_tabled(values, exact)]


def _integers(values: np.ndarray, max_error: int, no_data: float | None) -> Levelled:
    keys = keys_of(values)
    base = keys.min()
    rises = keys - base
    reach = int(rises.max())
    step = int(np.gcd.reduce(_sample(rises))) or 1
    if step > 1:
        step = max(int(np.gcd.reduce(rises)), 1)
    if step < 2 * max_error + 1 and reach // (2 * max_error + 1) < LEVEL_LIMIT - 1 and reach < 1 << 62:
        mapping = Linear(int(base), 2 * max_error + 1, reach)
        levels = ((rises.astype(np.int64) + max_error) // mapping.step).astype(np.int32)
        voided = near_no_data(mapping.values(levels, None, values.dtype), no_data)
        return Levelled(mapping, levels, None, voided, mapping.step)
    if reach // step < LEVEL_LIMIT and step < 1 << 62:
        levels = rises if step == 1 else rises // rises.dtype.type(step)
        return Levelled(Linear(int(base), step, reach), levels.astype(np.int32), height=step)
    step = 1 << reach.bit_length() - 30
    levels, rests = np.divmod(rises, rises.dtype.type(step))
    return Levelled(Linear(int(base), step, reach, True), levels.astype(np.int32), rests.astype(np.int64), None, step)


def _tabled(values: np.ndarray, rival: Levelled) -> list[Levelled]:
    """A table, if the values use few of the rival's levels even where they are densest."""
    heights, counts = np.unique(keys_of(_sample(values)), return_counts=True)
    used = np.unique(_sample(rival.levels))
    if len(used) < 3 or np.count_nonzero(counts > 1) < 0.1 * len(heights) or np.mean(np.diff(used) == 1) > 0.75:
        return []
    # By chance alone a sample misses levels too. It then has hardly more repeats than adjacent pairs.
    if np.count_nonzero(np.diff(used) == 1) > 1.2 * np.count_nonzero(counts > 1):
        return []
    keys = keys_of(values)
    table = np.unique(keys)
    if len(table) > len(keys) // 3:
        return []
    return [Levelled(Table(table), np.searchsorted(table, keys).astype(np.int32))]


def _lattice(values: np.ndarray) -> tuple[float, int] | None:
    """The step on whose multiples enough values lie, to within a float or two, to save the most bits."""
    sample = _sample(values)
    sample = np.unique(sample[sample != 0])
    if not len(sample):
        return 1.0, 1
    factors, divisors = np.array(_STEPS).T[:, :, None]
    steps, spacing = factors / divisors, np.spacing(abs(sample)).astype(np.float64)
    misses = abs((np.rint(sample / steps) * factors / divisors).astype(values.dtype) - sample) / spacing
    room, savings = np.log2(steps) - np.log2(spacing), []
    for allowed in (0, 1, 2):
        hits = misses <= allowed
        share = np.clip(hits.mean(axis=1), 1e-9, 1 - 1e-9)
        flags = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
        saving = (hits * (room - math.log2(2 * allowed + 1))).mean(axis=1) - flags
        savings.append(np.where(share > 0.3, saving, 0))
    best = np.max(savings, axis=0)
    return _STEPS[int(best.argmax())] if best.max() > 0.3 else None


def _stepped(values: np.ndarray, factor: float, divisor: int) -> tuple[Scaled, np.ndarray] | None:
    steps = values.astype(np.float64)
    steps /= factor / divisor
    np.rint(steps, out=steps)
    low, high = steps.min(), steps.max()
    if not (high - low < LEVEL_LIMIT and max(-low, high) < 2**52):
        return None
    steps -= low
    return Scaled(int(low), factor, divisor), steps.astype(np.int32)


def _on_lattice(values: np.ndarray, factor: float, divisor: int) -> Levelled | None:
    if not (stepped := _stepped(values, factor, divisor)):
        return None
    mapping, levels = stepped
    nudges = (keys_of(values) - keys_of(mapping.values(levels, None, values.dtype))).view(f"i{values.itemsize}")
    misfits = (nudges >= LEVEL_LIMIT) | (nudges <= -LEVEL_LIMIT)
    if misfits.mean() > 0.5:
        return None
    mapping.detailed = bool(nudges[~misfits].any())
    return Levelled(mapping, levels, nudges.astype(np.int64) if mapping.detailed else None, misfits, factor / divisor)


def _rounded(values: np.ndarray, max_error: float, no_data: float | None) -> Levelled | None:
    """Steps of twice the bound, less what rounding to the cell type may add. Every cell is then checked."""
    spacing = float(np.spacing(abs(values).max() + values.dtype.type(min(max_error, _ABSURD))))
    step = (2 * min(max_error, _ABSURD) - spacing) * (1 - 1e-6)
    if step <= spacing or not (stepped := _stepped(values, step, 1)):
        return None
    mapping, levels = stepped
    restored = mapping.values(levels, None, values.dtype)
    misfits = ~(abs(restored.astype(np.float64) - values) < max_error) | near_no_data(restored, no_data)
    return Levelled(mapping, levels, None, misfits, step)


def _fixed(values: np.ndarray) -> Levelled:
    sizes, mantissa = abs(values), np.finfo(values.dtype).nmant
    ones = int(np.bitwise_or.reduce(bits_of(values))) | 1 << mantissa
    zeros = (ones & -ones).bit_length() - 1
    exponent = max(
        math.frexp(float(sizes.max()))[1] - 1 - mantissa + zeros,
        math.frexp(float(values.max()) - float(values.min()) or 5e-324)[1] - 29,
        np.finfo(values.dtype).minexp if values.itemsize == 4 else -960,
    )
    steps = (sizes.astype(np.float64) * 2.0**-exponent).astype(np.int64)
    steps ^= -np.signbit(values).astype(np.int64)
    mapping = Fixed(int(steps.min()), int(exponent), zeros)
    levels = (steps - mapping.base).astype(np.int32)
    rests = (bits_of(sizes) - mapping.floors(levels, values.dtype)).astype(np.int64) >> zeros
    mapping.detailed = bool(rests.any())
    return Levelled(mapping, levels, rests if mapping.detailed else None, None, 2.0**exponent)
