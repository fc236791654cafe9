"""Lines of numbers between spaces, of which the text forms of PLY, OBJ and PTX are made."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from ....kernels.points.delimited_text import Dialect, parse_rows
from .source import ScanSource

_BLOCK, _LONGEST_LINE = 4 << 20, 1 << 20
_NEWLINE = ord("\n")


class LineReader:
    """Gives a file's lines in blocks, without the blank ones, and each ended by a line feed alone."""

    def __init__(self, source: ScanSource, stream: BinaryIO) -> None:
        self._source, self._stream = source, stream
        self._unfinished = b""
        self._block, self._ends, self._taken = b"", np.zeros(1, np.int64), 0

    def _next_block(self) -> bool:
        data = self._stream.read(_BLOCK)
        if not (data or self._unfinished):
            return False
        text = self._unfinished + (data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if data else b"\n")
        end = text.rfind(b"\n") + 1
        self._block, self._unfinished = text[:end].lstrip(b"\n"), text[end:]
        if len(self._unfinished) > _LONGEST_LINE:
            raise self._source.damaged("it has a line of over a million characters")
        while b"\n\n" in self._block:
            self._block = self._block.replace(b"\n\n", b"\n")
        self._ends, self._taken = np.r_[0, np.flatnonzero(np.frombuffer(self._block, np.uint8) == _NEWLINE) + 1], 0
        return True

    def has_more(self) -> bool:
        while self._taken == len(self._ends) - 1:
            if not self._next_block():
                return False
        return True

    def take(self, count: int, what: str) -> Iterator[bytes]:
        """The next `count` lines, which are `what` in an error."""
        left = count
        while left:
            if not self.has_more():
                raise self._source.damaged(f"it ends after {count - left:,} of {count:,} {what}")
            first, self._taken = self._taken, min(self._taken + left, len(self._ends) - 1)
            left -= self._taken - first
            yield self._block[self._ends[first] : self._ends[self._taken]]

    def rest(self) -> Iterator[bytes]:
        while self.has_more():
            yield from self.take(len(self._ends) - 1 - self._taken, "lines")


def rows_of(source: ScanSource, lines: bytes, fields: Sequence[int], fewest: int, most: int) -> np.ndarray:
    """These `fields` of each line, of which the first three are x, y and z. A line has `fewest` to `most`."""
    count, slots = lines.count(b"\n"), np.full(max(fields) + 1, -1)
    slots[list(fields)] = range(len(fields))
    rows, dialect = np.empty((count + 1, len(fields))), Dialect(ord(" "), ord("."), 0, fewest, most, False)
    text, no_starts = np.frombuffer(lines, np.uint8), np.empty(0, np.int64)
    if parse_rows(text, dialect, dialect, slots, rows, no_starts)[:2] == (count, -1):
        return rows[:count]
    # The kernel takes no NaN for x or y, and does not say what is wrong.
    for row, line in zip(rows, lines.split(b"\n")[:-1]):
        words = line.split()
        try:
            row[:] = [float(words[field]) if field < len(words) else np.nan for field in fields]
        except ValueError:
            words = []
        if not fewest <= len(words) <= most:
            raise source.damaged(f"it has {line[:80].decode('latin-1')!r} where a point should be")
    return rows[:count]
