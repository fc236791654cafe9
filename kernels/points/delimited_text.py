"""Delimited text to numbers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part

_NEWLINE, _RETURN, _TAB, _SPACE, _QUOTE, _APOSTROPHE, _HASH, _SLASH, _PERCENT, _END_OF_FILE = b"\n\r\t \"'#/%\x1a"
_PLUS, _MINUS, _ZERO, _SMALL_E, _BIG_E, _BIG_A, _BIG_Z, _EXCLAMATION, _QUESTION = b"+-0eEAZ!?"
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(309)])
VOID_WORDS = ("nan", "na", "n/a", "null", "none", "nodata", "inf")
_VOID_WORDS = (0, *(int.from_bytes(word.encode(), "big") for word in VOID_WORDS))


class Dialect(NamedTuple):
    """Bytes, and counts of fields. A `separator` of space is any run of blanks; a `grouping` of 0 is none.

    A row has from `fewest` to `most` fields. With `counts_allowed`, a line of one field is skipped, as in PTS.
    """

    separator: int
    decimal: int
    grouping: int
    fewest: int
    most: int
    counts_allowed: bool


@inlined
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@inlined
def _ends_line(byte: int) -> bool:
    return byte in (_NEWLINE, _RETURN)


@inlined
def _skip_blanks(text: np.ndarray, at: int, separator: int) -> int:
    while text[at] == _SPACE or text[at] == _END_OF_FILE or (text[at] == _TAB and separator != _TAB):
        at += 1
    return at


@inlined
def _number(text: np.ndarray, at: int, dialect: Dialect) -> tuple[float, int]:
    """The number that starts here, NaN if none does, and where it ends. Up to 15 digits are rounded exactly."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    exponent = digits = fraction = 0
    mantissa = np.int64(0)
    while True:
        byte = text[np.uint64(at)]
        if _is_digit(byte):
            if mantissa < 10**17:
                mantissa, exponent = 10 * mantissa + (np.int64(byte) - _ZERO), exponent - fraction
            else:
                exponent += 1 - fraction
            digits += 1
        elif byte == dialect.decimal and not fraction:
            fraction = 1
        elif not (byte == dialect.grouping and digits and not fraction and _is_group(text, at + 1)):
            break
        at += 1
    if not digits:
        return math.nan, at
    if text[at] == _SMALL_E or text[at] == _BIG_E:
        start = at + 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
        if _is_digit(text[start]):
            negative, power, at = text[at + 1] == _MINUS, 0, start
            while _is_digit(text[at]):
                power, at = min(10 * power + int(text[at]) - _ZERO, 9999), at + 1
            exponent += -power if negative else power
    # Zeros that only pad the fraction would push the mantissa past what a double holds exactly.
    while mantissa > 1 << 53 and mantissa % 10 == 0:
        mantissa, exponent = mantissa // 10, exponent + 1
    scale = _POWERS_OF_TEN[min(abs(exponent), 308)]
    return sign * (mantissa / scale if exponent < 0 else mantissa * scale), at


@inlined
def _is_group(text: np.ndarray, at: int) -> bool:
    return _is_digit(text[at]) and _is_digit(text[at + 1]) and _is_digit(text[at + 2]) and not _is_digit(text[at + 3])


@inlined
def _ends_field(byte: int, separator: int) -> bool:
    return byte == separator or _ends_line(byte) or (byte == _TAB and separator == _SPACE)


@inlined
def _field(text: np.ndarray, at: int, dialect: Dialect, bare: Dialect) -> tuple[float, int, bool, bool]:
    """A field's number or NaN, the place of the separator or line end after it, whether it holds anything, and whether
    the line ends within its quotes."""
    start, quote = at, text[at]
    if quote in (_QUOTE, _APOSTROPHE):
        value, at = _number(text, _skip_blanks(text, at + 1, 0), dialect)
        at = _skip_blanks(text, at, 0)
        while not _ends_line(text[at]) and (text[at] != quote or text[at + 1] == quote):
            value, at = math.nan, at + 1 + (text[at] == quote)
        filled, left_open = at > start + 1, quote == _QUOTE and text[at] != quote
        at += text[at] == quote
    else:
        value, at = _number(text, at, bare)
        filled, left_open = at > start, False
    if dialect.separator != _SPACE:
        at = _skip_blanks(text, at, dialect.separator)
    if text[at] == _HASH and not math.isnan(value):
        while not _ends_line(text[at]):
            at += 1
    while not _ends_field(text[at], dialect.separator):
        value, at, filled = value if text[at] == _END_OF_FILE else math.nan, at + 1, True
    return value, at, filled, left_open


@part
def _says_no_height(text: np.ndarray, start: int, end: int) -> bool:
    """Whether a field is empty or one of _VOID_WORDS, in any case, with any sign and quotes."""
    word = 0
    for at in range(start, end):
        if text[at] not in (_QUOTE, _APOSTROPHE, _SPACE, _TAB, _PLUS, _MINUS):
            if word >= 1 << 48:
                return False
            word = word << 8 | text[at] | 0x20
    return word in _VOID_WORDS


@inlined
def _starts_comment(text: np.ndarray, at: int) -> bool:
    at += text[at] == _QUOTE
    if text[at] != _HASH:
        return text[at] == _PERCENT or (text[at] == _SLASH and text[at + 1] == _SLASH)
    # A spreadsheet's #VALUE!, #NAME? or #N/A is a bad value.
    end = at + 1
    while _BIG_A <= text[end] <= _BIG_Z or text[end] == _SLASH or text[end] == _ZERO:
        end += 1
    marked = text[end] == _EXCLAMATION or text[end] == _QUESTION or (end == at + 4 and text[at + 2] == _SLASH)
    return not (end > at + 2 and marked)


@kernel
def parse_rows(
    text: np.ndarray, dialect: Dialect, bare: Dialect, slots: np.ndarray, rows: np.ndarray, starts: np.ndarray
) -> tuple[int, int, bool]:
    """Read field n of each line into column `slots[n]` of `rows`, or nowhere if that is −1.

    Columns 0 to 2 must be numbers, but the last of those may say that there is none. It is then NaN, as the others
    are wherever they are no number. `bare` is the dialect outside quotes, and `text` ends with a line end. Returns the
    count of rows, the place of the first bad line or −1, and whether any line ended within quotes. `starts` gets the
    place of each row's line, unless it is empty.
    """
    at = count = 0
    any_left_open = False
    while at < len(text):
        line, fields, field, void = at, 0, 0, False
        for column in range(rows.shape[1]):
            rows[count, column] = math.nan
        while True:
            at = _skip_blanks(text, at, dialect.separator)
            if (field == 0 or dialect.separator == _SPACE) and _starts_comment(text, at):
                while not _ends_line(text[at]):
                    at += 1
            is_height = field < len(slots) and slots[field] == 2
            if _ends_line(text[at]):
                if is_height and fields and dialect.separator != _SPACE and text[at - 1] == dialect.separator:
                    fields, void = field + 1, True
                break
            start = at
            value, at, filled, left_open = _field(text, at, dialect, bare)
            any_left_open |= left_open
            if is_height and math.isnan(value):
                void = _says_no_height(text, start, at)
                filled |= fields > 0
            if field < len(slots) and slots[field] >= 0:
                rows[count, slots[field]] = value
            field += 1
            fields = field if filled else fields
            at += not _ends_line(text[at])
        at += 1
        if fields > dialect.counts_allowed:
            z = abs(rows[count, 2])
            placed = abs(rows[count, 0]) < 1e12 and abs(rows[count, 1]) < 1e12 and (z < 1e12 or z > 1e30 or void)
            if not (placed and dialect.fewest <= fields <= dialect.most):
                return count, line, any_left_open
            if len(starts):
                starts[count] = line
            count += 1
    return count, -1, any_left_open
