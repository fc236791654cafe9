"""The numbers, blocks and coded streams that a tile is made of."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from ....kernels.demz.range_coder import AT, DAMAGED, END, FRESH_COUNTER, LOW, settle_carries


class Damaged(Exception):
    """The bytes are not what any encoder writes. The message says how."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Damaged(fault)


def counters(count: int) -> np.ndarray:
    return np.full(count, FRESH_COUNTER, np.int32)


def inflated(data: bytes, limit: int, dictionary: bytes = b"") -> bytes:
    """A raw deflate stream, of which no more than `limit` bytes are ever unpacked."""
    inflater = zlib.decompressobj(-15, dictionary)
    try:
        plain = inflater.decompress(data, limit + 1)
    except zlib.error:
        raise Damaged("a deflate stream is invalid") from None
    require(inflater.eof and not inflater.unused_data and len(plain) <= limit, "a deflate stream has the wrong length")
    return plain


def deflated(data: bytes, level: int, dictionary: bytes = b"") -> bytes:
    deflater = zlib.compressobj(level, wbits=-15, zdict=dictionary)
    return deflater.compress(data) + deflater.flush()


class Writer(bytearray):
    def numbers(self, *numbers: int) -> None:
        for number in map(int, numbers):
            while number > 127:
                self.append(128 | number & 127)
                number >>= 7
            self.append(number)

    def signed(self, *numbers: int) -> None:
        self.numbers(*(2 * number if number >= 0 else ~(2 * number) for number in map(int, numbers)))

    def block(self, data: bytes) -> None:
        self.numbers(len(data))
        self.extend(data)

    def values(self, values: np.ndarray) -> None:
        """Cells as they are, byte plane by byte plane, which suits deflate."""
        planes = values.astype(values.dtype.newbyteorder("<")).reshape(-1, 1).view(np.uint8).T
        self.block(deflated(planes.tobytes(), 6))

    def stream(self, code: Any, cells: int, *arguments: Any) -> None:
        """Run a coding kernel as an encoder. Raises `OverflowError` if it needs more than 96 bits a cell."""
        words = np.empty(6 * cells + 64, np.int32)
        state = np.array([0, 1 << 48, 0, len(words) - 1, 0, 0], np.int64)
        code(state, words, *arguments)
        if state[AT] > state[END]:
            raise OverflowError
        words = words[: state[AT] + 1]
        words[-1] = (state[LOW] + 0xFFFFFFFF) >> 32
        settle_carries(words)
        self.block(words.astype(">u2").tobytes().rstrip(b"\0"))


class Reader:
    """The inverse of `Writer`. Every number is checked against a limit before anything is done with it."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> bytes:
        self._at += count
        require(self._at <= len(self._data), "it ends too soon")
        return self._data[self._at - count : self._at]

    def number(self, highest: int) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self.take(1)[0]
            number |= (byte & 127) << shift
            if byte < 128:
                break
        require(byte < 128 and number <= highest, "a number is out of range")
        return number

    def signed(self, reach: int) -> int:
        number = self.number(2 * reach)
        return ~(number >> 1) if number & 1 else number >> 1

    def block(self) -> bytes:
        return self.take(self.number(len(self._data)))

    def values(self, count: int, dtype: np.dtype) -> np.ndarray:
        plain = inflated(self.block(), count * dtype.itemsize)
        require(len(plain) == count * dtype.itemsize, "stored cells are missing")
        planes = np.frombuffer(plain, np.uint8).reshape(dtype.itemsize, count)
        return planes.T.flatten().view(dtype.newbyteorder("<")).astype(dtype)

    def stream(self, code: Any, *arguments: Any) -> None:
        data = self.block()
        words = np.frombuffer(data + bytes(6 + len(data) % 2), ">u2").astype(np.int32)
        state = np.array([int.from_bytes(data[:6].ljust(6, b"\0"), "big"), 1 << 48, 3, len(words), 1, 0], np.int64)
        code(state, words, *arguments)
        require(not state[DAMAGED], "a coded stream is invalid")

    def finish(self) -> None:
        require(self._at == len(self._data), "it has bytes to spare")
