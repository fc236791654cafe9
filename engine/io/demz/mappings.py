"""The four ways in which levels stand for cell values. Each is one class, with its bytes and its arithmetic.

Arrays here are flat, and hold the ordinary cells of a tile in row order.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ....kernels.demz.level_coder import LEVEL_LIMIT
from ....kernels.demz.side_coders import MEMORY, SIDE_COUNTERS, code_nudges, code_remainders
from .wire import Reader, Writer, counters, require


def bits_of(values: np.ndarray) -> np.ndarray:
    return values.view(f"u{values.itemsize}")


def keys_of(values: np.ndarray) -> np.ndarray:
    """Unsigned numbers in the order of the values, one for every pattern of bits."""
    bits = bits_of(values)
    sign = bits.dtype.type(1 << 8 * values.itemsize - 1)
    if values.dtype.kind == "f":
        return np.where(bits >= sign, ~bits, bits | sign)
    return bits ^ sign if values.dtype.kind == "i" else bits


def values_of(keys: np.ndarray, dtype: np.dtype) -> np.ndarray:
    keys = keys.astype(f"u{dtype.itemsize}", copy=False)
    sign = keys.dtype.type(1 << 8 * dtype.itemsize - 1)
    if dtype.kind == "f":
        return np.where(keys >= sign, keys ^ sign, ~keys).view(dtype)
    return (keys ^ sign if dtype.kind == "i" else keys).view(dtype)


class Cells(NamedTuple):
    """Which cells of a tile are ordinary; `where` is None if all are."""

    shape: tuple[int, ...]
    where: np.ndarray | None

    def picked(self, plane: np.ndarray) -> np.ndarray:
        return plane.ravel() if self.where is None else plane[self.where]

    def spread(self, flat: np.ndarray, dtype: type) -> np.ndarray:
        if self.where is None:
            return flat.astype(dtype, copy=False).reshape(self.shape)
        plane: np.ndarray = np.zeros(self.shape, dtype)
        plane[self.where] = flat
        return plane


class Mapping:
    """`detailed` says that a stream follows the levels, with what they leave open of each value."""

    KIND: ClassVar[int]
    detailed: bool = False

    def write(self, out: Writer) -> None:
        raise NotImplementedError

    @classmethod
    def read(cls, source: Reader, dtype: np.dtype, count: int) -> Mapping:
        raise NotImplementedError

    def values(self, levels: np.ndarray, details: np.ndarray | None, dtype: np.dtype) -> np.ndarray:
        raise NotImplementedError

    def spans(self, levels: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """How many values share each level."""
        raise NotImplementedError

    def code_details(
        self, stream: Reader | Writer, cells: Cells, levels: np.ndarray, details: np.ndarray, dtype: np.dtype
    ) -> np.ndarray:
        """Write the details, or read them in place of the zeros given."""
        plane, spans = cells.spread(details, np.int64), cells.spread(self.spans(levels, dtype), np.int64)
        _code(stream, code_remainders, cells.spread(levels, np.int32), spans, plane, counters(SIDE_COUNTERS))
        return cells.picked(plane)


def _code(stream: Reader | Writer, code: object, levels: np.ndarray, *arguments: np.ndarray) -> None:
    if isinstance(stream, Writer):
        stream.stream(code, levels.size, levels, *arguments)
    else:
        stream.stream(code, levels, *arguments)


@dataclass
class Linear(Mapping):
    """key = base + min(level · step + remainder, reach). For integers."""

    KIND = 0
    base: int
    step: int
    reach: int
    detailed: bool = False

    def write(self, out: Writer) -> None:
        out.numbers(self.base, self.step, self.reach, self.detailed)

    @classmethod
    def read(cls, source: Reader, dtype: np.dtype, count: int) -> Mapping:
        highest = (1 << 8 * dtype.itemsize) - 1
        base = source.number(highest)
        return cls(base, source.number((1 << 62) - 1), source.number(highest - base), bool(source.number(1)))

    def spans(self, levels: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return np.full(len(levels), self.step, np.int64)

    def values(self, levels: np.ndarray, details: np.ndarray | None, dtype: np.dtype) -> np.ndarray:
        keys = levels.astype(np.uint64)
        keys *= np.uint64(self.step)
        if details is not None:
            keys += details.view(np.uint64)
        np.minimum(keys, np.uint64(self.reach), out=keys)
        keys += np.uint64(self.base)
        return values_of(keys, dtype)


@dataclass
class Table(Mapping):
    """A level is a place in a list of keys. For values that are few and far between, such as converted feet."""

    KIND = 1
    keys: np.ndarray

    def write(self, out: Writer) -> None:
        out.numbers(len(self.keys))
        out.values(np.diff(self.keys, prepend=self.keys.dtype.type(0)))

    @classmethod
    def read(cls, source: Reader, dtype: np.dtype, count: int) -> Mapping:
        gaps = source.values(source.number(count), np.dtype(f"u{dtype.itemsize}"))
        return cls(np.cumsum(gaps, dtype=gaps.dtype))

    def values(self, levels: np.ndarray, details: np.ndarray | None, dtype: np.dtype) -> np.ndarray:
        require(levels.max() < len(self.keys), "a level is not in its table")
        return values_of(self.keys, dtype)[levels]


@dataclass
class Scaled(Mapping):
    """value = (base + level) · factor / divisor, nudged by whole floats. For decimals, and for MAX_ERROR."""

    KIND = 2
    base: int
    factor: float
    divisor: int
    detailed: bool = False

    def write(self, out: Writer) -> None:
        out.signed(self.base)
        out.extend(struct.pack("<d", self.factor))
        out.numbers(self.divisor, self.detailed)

    @classmethod
    def read(cls, source: Reader, dtype: np.dtype, count: int) -> Mapping:
        base, (factor,), divisor = source.signed(1 << 52), struct.unpack("<d", source.take(8)), source.number(1 << 52)
        require(dtype.kind == "f" and divisor and 0 < factor < np.inf, "a scale is invalid")
        return cls(base, factor, divisor, bool(source.number(1)))

    def values(self, levels: np.ndarray, details: np.ndarray | None, dtype: np.dtype) -> np.ndarray:
        values = levels.astype(np.float64)
        values += self.base
        values *= self.factor
        values /= self.divisor
        values = values.astype(dtype, copy=False)
        if details is None:
            return values
        keys = keys_of(values)
        return values_of(keys + details.astype(keys.dtype), dtype)

    def code_details(
        self, stream: Reader | Writer, cells: Cells, levels: np.ndarray, details: np.ndarray, dtype: np.dtype
    ) -> np.ndarray:
        _code(stream, code_nudges, levels, details, np.zeros(MEMORY, np.uint8), counters(SIDE_COUNTERS))
        return details


@dataclass
class Fixed(Mapping):
    """A level is the whole part of value / 2 ** exponent, and the remainder picks a float within that step.

    For floats whose every bit counts. Unlike their keys, these levels stay linear in height across zero and
    across powers of two. The last `zeros` bits of every value are zero.
    """

    KIND = 3
    base: int
    exponent: int
    zeros: int
    detailed: bool = False

    def write(self, out: Writer) -> None:
        out.signed(self.base, self.exponent)
        out.numbers(self.zeros, self.detailed)

    @classmethod
    def read(cls, source: Reader, dtype: np.dtype, count: int) -> Mapping:
        require(dtype.kind == "f", "integers are stored as floats")
        base, exponent = source.signed((1 << 53) + LEVEL_LIMIT), source.signed(960)
        return cls(base, exponent, source.number(np.finfo(dtype).nmant), bool(source.number(1)))

    def floors(self, levels: np.ndarray, dtype: np.dtype, above: int = 0) -> np.ndarray:
        """The bits of the least magnitude of each level, or of the level `above` it in magnitude."""
        steps = np.add(levels, self.base, dtype=np.int64)
        if self.base < 0:
            steps ^= steps >> 63
        steps += above
        floors = np.multiply(steps, 2.0**self.exponent, out=np.empty(levels.shape, dtype), casting="same_kind")
        return bits_of(floors)

    def spans(self, levels: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return (self.floors(levels, dtype, 1) - self.floors(levels, dtype)).astype(np.int64) >> self.zeros

    def values(self, levels: np.ndarray, details: np.ndarray | None, dtype: np.dtype) -> np.ndarray:
        bits = self.floors(levels, dtype)
        if details is not None:
            bits += (details << self.zeros).astype(bits.dtype)
        if self.base < 0:
            bits |= (levels < min(-self.base, LEVEL_LIMIT)).astype(bits.dtype) << bits.dtype.type(8 * bits.itemsize - 1)
        return bits.view(dtype)


MAPPINGS: tuple[type[Mapping], ...] = (Linear, Table, Scaled, Fixed)
