"""Lines that start with a comment mark, some of which are points all the same."""

from __future__ import annotations

import re
from collections.abc import Callable

# A spreadsheet's #VALUE! or #N/A is a bad value, not a comment.
_MARK = r"#(?![A-Z][A-Z/0]+[!?]|N/A)#*|//|%"
COMMENT = re.compile(rf'\s*"?(?:{_MARK})')
MARKED_LINE = re.compile(rf'(?<![^\r\n])( *"?)({_MARK})([^\r\n]*)'.encode())
# How the name of a point may start: with a number such as #12, or in any way if all the names of a table do.
NUMBER_SIGN, ANY_SIGN = re.compile(r' *"?#\d'), re.compile(r' *"?# ?\w')


def without_marks(block: bytes, is_point: Callable[[bytes, bytes], bool]) -> bytes:
    """With blanks for the marks of the lines that hold points, so that every line keeps its place.

    `is_point` is given a line with its mark and without.
    """

    def changed(line: re.Match[bytes]) -> bytes:
        bare = line[1] + b" " * len(line[2]) + line[3]
        return bare if is_point(line[0], bare) else line[0]

    return MARKED_LINE.sub(changed, block)
