"""Line breaks within quoted fields, as spreadsheets write them."""

from __future__ import annotations

import re

# Stands for a line break in a field, so that a record is one line and lines can still be counted.
FIELD_BREAK = b"\v"
LINE_END = re.compile(rb"\r*\n|\r")
_LONGEST_FIELD, _MOST_FIELDS = 40_000, 20
_OPENING = rb'(?<![^,;|\t \r\n])"'
_QUOTED = re.compile(_OPENING + rb'[^"]{0,%d}(?:""[^"]*)*"(?=[,;|\t \r\n])' % _LONGEST_FIELD)
_LEFT_OPEN = re.compile(_OPENING + rb'[^"]*(?:""[^"]*)*\Z')


def one_line_a_record(block: bytes) -> bytes:
    return _QUOTED.sub(lambda field: LINE_END.sub(FIELD_BREAK, field[0]), block) if b'"' in block else block


def end_of_records(block: bytes, end: int) -> int:
    """Moves the `end` of a line back to the start of its record, if it may lie within a field."""
    moved = end
    for _ in range(_MOST_FIELDS):
        start = max(moved - _LONGEST_FIELD, 0)
        field = _LEFT_OPEN.search(block, start, moved) if block.find(b'"', start, moved) >= 0 else None
        if field is None:
            return moved
        moved = max(block.rfind(b"\n", 0, field.start()), block.rfind(b"\r", 0, field.start())) + 1
        if moved == 0:
            break
    return end
