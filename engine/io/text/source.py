"""Delimited text as a source of points."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import islice, zip_longest

import numpy as np

from ....kernels.points.delimited_text import Dialect, parse_rows
from ....kernels.search.buckets import Box
from ...runtime.errors import DemsmithError, present
from ..arrays import TableChunk, WordChunk
from ..prj import crs_beside
from ..voids import void_heights
from .comments import MARKED_LINE, without_marks
from .layout import SEPARATORS, find_layout
from .quotes import FIELD_BREAK, LINE_END, end_of_records, one_line_a_record

_BLOCK, _LONGEST_LINE, _LONGEST_HEADER, _LINES_TO_JUDGE = 4 << 20, 1 << 20, 1 << 14, 1000
_NO_STARTS = np.empty(0, np.int64)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
# What word processors and spreadsheets put for a minus sign and a space.
_PLAIN_FORMS = {"\u2212": b"-", "\u2013": b"-", "\u00a0": b" ", "\u202f": b" ", "\ufeff": b""}


def _wide_encoding(start: bytes) -> str | None:
    """None for UTF-8 and the code pages, in all of which numbers are ASCII."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if 4 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


class TextSource:
    """`count` is an estimate, unless the file is short.

    With `reads_comments`, points that are commented out are read like the others, for a job that accounts for them.
    """

    def __init__(self, path: str, separator: str, columns: tuple[str, ...]) -> None:
        self.path, self.crs = path, crs_beside(path)
        self.notes: list[str] = []
        self.voids: dict[int, int] = {}
        self.reads_comments = False
        with open(path, "rb") as stream:
            self._encoding = _wide_encoding(stream.read(400))
        start = next(self._blocks(), b"")
        start = one_line_a_record(start[: 16 * _LONGEST_HEADER]) + start[16 * _LONGEST_HEADER :]
        *lines, rest = LINE_END.split(start, _LINES_TO_JUDGE)
        self.layout = layout = find_layout(path, [_decoded(line[:10_000]) for line in lines], separator, columns)
        self.attributes = tuple(dict.fromkeys([*"xyz", *filter(None, layout.names if layout else ())]))
        self.count = 0
        if layout:
            judged = (len(start) - len(rest)) * len(" ".encode(self._encoding or "ascii").strip(b"\xff\xfe")[:2])
            self.count = max(round((len(lines) - layout.preamble) * max(os.path.getsize(path) / judged, 1)), 1)
            self._note_comments(lines)

    def _note_comments(self, lines: list[bytes]) -> None:
        """Of those that may as well be points whose names start with the mark."""
        if present(self.layout).names[0] in ("x", "y", "z"):
            return
        for number, line in enumerate(lines, 1):
            marked = MARKED_LINE.match(line)
            if marked and marked[3][:1].isalnum() and self._is_comment(line) and self._is_row(marked[1] + marked[3]):
                self.notes.append(
                    f"Line {number} of {self.path}, {_decoded(line[:60])!r}, and any like it are taken for comments. "
                    f"If they are points, take the {marked[2].decode()} off their names."
                )
                return

    def __str__(self) -> str:
        layout = present(self.layout)
        separator = next(name for name, mark in SEPARATORS.items() if mark == layout.style.separator)
        columns = ", ".join(name or "-" for name in layout.names)
        return f"{self.path} is read as {columns}, separated by {separator}, from line {layout.preamble + 1}."

    def _blocks(self) -> Iterator[bytes]:
        """The file in whole lines, with numbers in ASCII."""
        decoder = codecs.getincrementaldecoder(self._encoding)("replace") if self._encoding else None
        held = b""
        with open(self.path, "rb") as stream:
            while block := stream.read(_BLOCK):
                held += decoder.decode(block).encode() if decoder else block
                # A carriage return at the very end may be half of a line end.
                end = max(held.rfind(b"\n"), held.rfind(b"\r", 0, -2)) + 1
                if len(held) - end > _LONGEST_LINE:
                    raise DemsmithError(
                        f"{self.path} is not a LAS file, nor text with a point on each line. Check the path."
                    )
                if len(block) == _BLOCK and end:
                    end = end_of_records(held, end)
                    yield _plain(held[:end])
                    held = held[end:]
        if held:
            yield _plain(held + b"\n")

    def within(self, box: Box) -> TextSource:
        return self

    def chunks(self, attributes: Collection[str] | None) -> Iterator[Callable[[], TableChunk]]:
        if self.layout:
            names = tuple(name for name in self.attributes if attributes is None or name in {*"xyz", *attributes})
            for number, block in enumerate(self._blocks()):
                yield partial(self._parse, names, number, block)

    @property
    def titles(self) -> tuple[str, ...]:
        """Of the columns other than x, y and z."""
        layout = self.layout
        names = zip_longest(layout.titles, layout.names) if layout else ()
        return tuple(title for title, name in names if title and name not in ("x", "y", "z"))

    def words(self, titles: Sequence[str]) -> Iterator[WordChunk]:
        """Columns as they are written, for the rows of each chunk. It is slow, and meant for short tables."""
        layout = present(self.layout)
        columns, last = [layout.titles.index(title) for title in titles], len(layout.titles) - 1
        for number, block in enumerate(self._blocks()):
            block = one_line_a_record(block)
            starts = np.empty(len(block) // 5 + 1, np.int64)
            heights = self._rows(("x", "y", "z"), number, block, True, starts)[:, 2]
            lines = [block[start : present(LINE_END.search(block, start)).start()] for start in starts[: len(heights)]]
            words, commented = [], [self._is_comment(line) for line in lines]
            for line, is_comment in zip(lines, commented):
                line = MARKED_LINE.sub(rb"\1\3", line) if is_comment else line
                fields = layout.style.fields(_decoded(line.replace(FIELD_BREAK, b" ")))
                # Free text at the end of a row may have the separator in it.
                fields[last:] = [layout.style.separator.join(fields[last:])] if len(fields) > last else []
                words.append([fields[column] if column < len(fields) else "" for column in columns])
            yield WordChunk(words, ~void_heights(np.ascontiguousarray(heights)), np.array(commented, bool))

    def _is_comment(self, line: bytes) -> bool:
        return bool(MARKED_LINE.match(line)) and not present(self.layout).is_named_point(_decoded(line))

    def _is_row(self, line: bytes) -> bool:
        rows, bad, _ = self._parsed(("x", "y", "z"), line + b"\n", 0, _NO_STARTS)
        return bad < 0 and len(rows) == 1

    def _is_point(self, line: bytes, bare: bytes) -> bool:
        return not self._is_comment(line) or (self.reads_comments and self._is_row(bare))

    def _parse(self, names: tuple[str, ...], number: int, block: bytes) -> TableChunk:
        chunk, self.voids[number] = TableChunk.with_heights(names, self._rows(names, number, block))
        return chunk

    def _rows(
        self, names: tuple[str, ...], number: int, block: bytes, joined: bool = False, starts: np.ndarray = _NO_STARTS
    ) -> np.ndarray:
        """`starts` gets the place of each row in the block, unless it is empty."""
        layout = present(self.layout)
        if number == 0 and not joined:  # a header's names may have line breaks too
            block = one_line_a_record(block[:_LONGEST_HEADER]) + block[_LONGEST_HEADER:]
        start = max((end.end() for end in islice(LINE_END.finditer(block), 0 if number else layout.heading)), default=0)
        has_marked_points = self.reads_comments or (layout.signed_name and b"#" in block)
        text = without_marks(block, self._is_point) if has_marked_points else block
        rows, bad, left_open = self._parsed(names, text, start, starts)
        if left_open and not joined:
            return self._rows(names, number, one_line_a_record(block), joined=True)
        if bad >= 0:
            raise self._bad_row(number, block, start + bad)
        starts[: len(rows)] += start
        return rows

    def _parsed(
        self, names: tuple[str, ...], block: bytes, start: int, starts: np.ndarray
    ) -> tuple[np.ndarray, int, bool]:
        """As `parse_rows` has it, from the place `start` on."""
        layout = present(self.layout)
        separator, decimal, grouping = (ord(mark or "\0") for mark in (*layout.style, layout.grouping))
        quoted = Dialect(separator, decimal, grouping, layout.fewest, layout.most, self.path.lower().endswith(".pts"))
        bare = quoted._replace(
            decimal=decimal if decimal != separator else ord("."), grouping=grouping * (grouping != separator)
        )
        slots = np.array([names.index(name) if name in names else -1 for name in layout.names])
        text = np.frombuffer(block, np.uint8, offset=start)
        rows = np.empty((min(np.count_nonzero(text < 14), len(text) // 5) + 1, len(names)))
        count, bad, left_open = parse_rows(text, quoted, bare, slots, rows, starts)
        return rows[:count], bad, left_open

    def _bad_row(self, number: int, block: bytes, place: int) -> DemsmithError:
        before = sum(len(LINE_END.findall(earlier)) for earlier in islice(self._blocks(), number))
        line = before + len(LINE_END.findall(block, 0, place)) + block.count(FIELD_BREAK, 0, place) + 1
        text = _decoded(LINE_END.split(block[place : place + 120])[0])
        return DemsmithError(
            f"There is no point on line {line} of {self.path}: {text!r}. Correct or remove that line, or set "
            f"COLUMNS and SEPARATOR if the file is misunderstood. {self}"
        )


def _plain(block: bytes) -> bytes:
    if not block.isascii():
        for fancy, plain in _PLAIN_FORMS.items():
            block = block.replace(fancy.encode(), plain)
    return block
