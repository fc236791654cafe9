"""Working out from a text file's first lines how it is written, and which columns are x, y and z."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....kernels.points.delimited_text import VOID_WORDS
from ...expression.names import plain
from ...runtime.errors import DemsmithError
from ..attributes import column_name
from .comments import ANY_SIGN, COMMENT, MARKED_LINE, NUMBER_SIGN

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "space": " ", "comma": ","}
_NUMBER = {mark: re.compile(rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?\d{{1,3}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}
# x, y and nothing. A raster's first rows are often all like that.
_EMPTY_HEIGHT = re.compile(r"^[-+.\d]+,[-+.\d]+,$|^[-+.,\d]+([;\t|])[-+.,\d]+\1$")
# Within one field, they show that it was split at the wrong marks, such as the blanks of a note.
_THREE_NUMBERS = re.compile(r"\d,[-+]?[\d.]+,[-+]?\d")
_FIGURE = re.compile(r"\d+(?:\.\d+)?")
_UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]")
# For each axis, its names from the most to the least certain.
_AXIS_NAMES = {
    "x": ("easting eastings east rechtswert ostwert este est", "x", "e", "longitude lon long lng"),
    "y": ("northing northings north hochwert nordwert norte nord", "y", "n", "latitude lat"),
    "z": ("z", "elevation elev elevations", "altitude alt height heights hoehe höhe cota level rl", "h"),
}
_AXIS_WORDS = {
    word: (axis, rank)
    for axis, ranks in _AXIS_NAMES.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
_DECORATION = re.compile(r"^(?:coord(?:inate)?|point|pos|utm)|(?:coord(?:inate)?s?|utm|metres?|meters?|feet|ft|m)$")


class Style(NamedTuple):
    separator: str
    decimal: str

    def fields(self, line: str) -> list[str]:
        """Without quotes, and without empty ones at the end."""
        if self.separator == " ":
            parts = re.findall(r"""\"(?:[^"]|"")*"|'[^']*'|\S+""", line)
        else:
            parts = re.findall(rf"""(?:^|[{self.separator}]) *("(?:[^"]|"")*"|[^{self.separator}]*)""", line)
        if "#" in line:
            parts = self._before_comment(parts)
        parts = [part.replace('""', '"') if part.startswith('"') else part for part in parts]
        parts = [part.strip(" \t\x1a").strip("\"'").strip() for part in parts]
        while parts and not parts[-1]:
            parts.pop()
        return parts

    def _before_comment(self, parts: list[str]) -> list[str]:
        """A # begins one after a number or between blanks, and not within a word such as `Lot 5 #2`."""
        for place, part in enumerate(parts):
            before, mark, _ = part.partition("#")
            if mark and self.is_number(before.strip().strip('"')):
                return [*parts[:place], before]
            if mark and place and not before and self.separator == " ":
                return parts[:place]
        return parts

    def is_number(self, field: str) -> bool:
        """Or a word that stands for a missing one."""
        return bool(_NUMBER[self.decimal].fullmatch(field) or _GROUPED[self.decimal].fullmatch(field)) or (
            field.lower().lstrip("+-") in VOID_WORDS
        )

    def grouping(self, field: str) -> str:
        match = _GROUPED[self.decimal].fullmatch(field)
        return match[1] if match else ""


@dataclass(frozen=True)
class TextLayout:
    """`names` has an entry for each column, empty for one that is not read as numbers. `titles` has them all.

    Data start after `preamble` lines, of which those after the first `heading` are comments. A line that starts like
    `signed_name` is no comment if it holds a point.
    """

    style: Style
    grouping: str
    names: tuple[str, ...]
    fewest: int
    most: int
    preamble: int
    titles: tuple[str, ...]
    heading: int
    signed_name: re.Pattern[str] | None

    def is_named_point(self, line: str) -> bool:
        """Even if it is faulty, so that it is reported."""
        if not (self.signed_name and self.signed_name.match(line)):
            return False
        fields = self.style.fields(line)
        hits = sum(self.style.is_number(field) for field, name in zip(fields, self.names) if name in ("x", "y", "z"))
        return hits >= (3 if self.style.separator == " " else 2)


def find_layout(path: str, lines: list[str], separator: str, columns: tuple[str, ...]) -> TextLayout | None:
    """None for a file with a header and no rows. `separator` and `columns` are the user's, or `auto` and empty."""
    rows = [line for line in lines if len(_FIGURE.findall(line)) >= 3]
    signed = sum(bool(ANY_SIGN.match(line)) for line in rows)
    if 2 * signed > len(rows):
        # Most rows start with #, which is then part of their names.
        with contextlib.suppress(DemsmithError):
            named = [line.replace("#", "_", 1) if ANY_SIGN.match(line) and line in rows else line for line in lines]
            layout = _layout_of(path, named, separator, columns)
            if layout and layout.signed_name:
                layout = replace(layout, signed_name=ANY_SIGN)
                if 2 * sum(map(layout.is_named_point, rows)) > len(rows):
                    return layout
    return _layout_of(path, lines, separator, columns)


def _layout_of(path: str, lines: list[str], separator: str, columns: tuple[str, ...]) -> TextLayout | None:
    lines = [_EMPTY_HEIGHT.sub(r"\g<0>nan", line) for line in lines]
    numbered = [
        (number, line) for number, line in enumerate(lines) if line.strip(' \t,;|"\x1a') and not COMMENT.match(line)
    ]
    style = _style([line for _, line in numbered[-300:]], separator)
    rows = [(number, style.fields(line)) for number, line in numbered]
    full = [fields for _, fields in rows if sum(map(style.is_number, fields)) >= 3]
    if not full:
        if not any(re.search(r"\d", line) for _, line in numbered) and any(
            _has_axes(re.split(r"[\s,;|]+", line)) for line in lines
        ):
            return None
        raise DemsmithError(
            f"{path} is neither a LAS or LAZ file nor text with x, y and z on each line. Check the path, unpack the "
            "file if it is an archive, or set SEPARATOR."
        )
    width = Counter(map(len, reversed(full))).most_common(1)[0][0]
    usual = [fields for fields in full if len(fields) == width]
    numeric = [2 * sum(style.is_number(fields[column]) for fields in usual) > len(usual) for column in range(width)]
    for column in range(width):
        # Words for missing numbers alone make a column of numbers only where the heights would be.
        if sum(numeric[:column]) != 2 and not any(re.search(r"\d", fields[column]) for fields in usual):
            numeric[column] = False
    if sum(numeric) < 3:
        raise _unclear(path, "no three of its columns hold numbers throughout")

    def is_data(fields: list[str]) -> bool:
        """Even if it is faulty: a bad first row must be reported, not taken for a title."""
        hits = [style.is_number(field) for field, expected in zip(fields, numeric) if expected]
        whole = all(hits) and len(hits) >= 2
        fractions = sum(style.is_number(field) and style.decimal in field for field in fields)
        return whole or (len(fields) == width and sum(hits) >= 2) or fractions >= 3

    preamble = next(number for number, fields in rows if is_data(fields))
    body = [fields for number, fields in rows if number >= preamble]
    header = [] if columns else _header(path, lines[:preamble], style, width)
    most = max(width, len(header), len(columns))
    if columns:
        names = _given(columns)
    elif header:
        names = _named(path, header, numeric)
    else:
        names = _by_position(path, style, [fields for fields in usual if is_data(fields)], numeric)
    # Between blanks, a missing value would shift the others. Free text at the end may be any number of words.
    last_axis = max(names.index(axis) for axis in "xyz")
    free_text = not numeric[-1] or any(len(fields) > width and not style.is_number(fields[width]) for fields in body)
    fewest = 1 + (max(column for column in range(width) if numeric[column]) if style.separator == " " else last_axis)
    groupings = Counter(style.grouping(field) for fields in usual[:300] for field in fields)
    grouping = max(groupings, key=lambda mark: groupings[mark] if mark else 0)
    titles = columns or tuple(header) or tuple(f"column{column + 1}" for column in range(width))
    # Units may stand between the header and the data. A row with figures there is a faulty point, to be reported.
    above = [(number, fields) for number, fields in rows if number < preamble]
    last_header = max((number for number, fields in above if _has_axes(fields)), default=preamble)
    faulty = (number for number, fields in above if number > last_header and _is_faulty_point(fields, names))
    preamble = next(faulty, preamble)
    heading = preamble
    while heading and (not lines[heading - 1].strip(" ") or MARKED_LINE.match(lines[heading - 1].encode())):
        heading -= 1
    # Among names, #12 is one more. Among numbers, it may as well be point 12 commented out.
    signed_name = None if numeric[0] or names[0] in ("x", "y", "z") else NUMBER_SIGN
    most = 1 << 30 if free_text else most
    return TextLayout(style, grouping, names, fewest, most, preamble, titles, heading, signed_name)


def _is_faulty_point(fields: list[str], names: tuple[str, ...]) -> bool:
    axes = [field for field, name in zip(fields, names) if name in ("x", "y", "z")]
    return len(axes) == 3 and sum(bool(re.match(r"[-+]?\d|#", field)) for field in axes) >= 2


def _style(lines: list[str], separator: str) -> Style:
    """The one that makes three numbers of the most lines, and then leaves the fewest digits unexplained."""

    def merit(style: Style) -> tuple[int, ...]:
        rows = [style.fields(line) for line in lines]
        full = [fields for fields in rows if sum(map(style.is_number, fields)) >= 3]
        odd = [field for fields in full for field in fields if not _NUMBER[style.decimal].fullmatch(field)]
        return (
            len(full),
            style.separator not in " ,",
            -sum(bool(_THREE_NUMBERS.search(field)) and not style.is_number(field) for field in odd),
            -sum(bool(re.search(r"\d", field)) and not style.is_number(field) for field in odd),
            -len(odd),
        )

    separators = SEPARATORS.values() if separator == "auto" else [SEPARATORS[separator]]
    styles = [Style(mark, decimal) for mark in separators for decimal in ".,"]
    # In "1, 2, 3" the commas separate; they are not decimal marks with nothing after them.
    if any(re.search(r"\d, +[-+\d]", line) for line in lines) and separator == "auto":
        styles.remove(Style(" ", ","))
    return max(styles, key=merit)


def _axis(name: str) -> tuple[str, int] | None:
    word = plain(_UNIT.sub("", name))
    return _AXIS_WORDS.get(word) or _AXIS_WORDS.get(_DECORATION.sub("", word))


def names_height(title: str) -> bool:
    return (_axis(title) or ("", 0))[0] == "z"


def _has_axes(names: list[str]) -> bool:
    return {"x", "y"} <= {found[0] for found in map(_axis, names) if found}


def _unclear(path: str, cause: str) -> DemsmithError:
    return DemsmithError(
        f"The columns of {path} are unclear: {cause}. Set COLUMNS to their meanings in order, such as id,y,x,z."
    )


def _header(path: str, preamble: list[str], style: Style, width: int) -> list[str]:
    for line in reversed(preamble):
        bare = _UNIT.sub("", COMMENT.sub("", line, count=1) if COMMENT.match(line) else line)
        readings = [Style(mark, style.decimal).fields(bare) for mark in (style.separator, ",", " ")]
        for names in readings:
            if _has_axes(names) and (len(names) == width or (len(names) > width and style.separator != " ")):
                return names
        axes = [found[0] for found in map(_axis, readings[0]) if found]
        if _has_axes(readings[0]) and style.separator != " " and len(readings[0]) >= 3:
            raise DemsmithError(
                f"The header of {path} names {len(readings[0])} columns, but its rows have {width}. If commas are "
                "both separator and decimal mark, export it with semicolons. Otherwise set COLUMNS."
            )
        if axes[:2] == ["y", "x"]:
            raise _unclear(path, "its header names y before x, and does not match the rows")
    return []


def _given(columns: tuple[str, ...]) -> tuple[str, ...]:
    return tuple("" if name == "-" else column_name(name) for name in columns)


def _named(path: str, header: list[str], numeric: list[bool]) -> tuple[str, ...]:
    names = [column_name(name) if number else "" for name, number in zip(header, numeric)]
    found = [_axis(name) if number else None for name, number in zip(header, numeric)]
    names = [
        f"{name}_{column + 1}" if name in ("x", "y", "z") or name in names[:column] else name
        for column, name in enumerate(names)
    ]
    names = [name if number else "" for name, number in zip(names, numeric)]
    taken: list[int] = []
    for axis in "xyz":
        ranks = {column: entry[1] for column, entry in enumerate(found) if entry and entry[0] == axis}
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        if not best and axis == "z":
            best = [column for column, number in enumerate(numeric) if number and column > max(taken)]
        if len(best) != 1:
            raise _unclear(path, f"{'no' if not ranks else 'more than one'} column of numbers is named as {axis}")
        names[best[0]] = axis
        taken += best
    return tuple(names)


def _by_position(path: str, style: Style, rows: list[list[str]], numeric: list[bool]) -> tuple[str, ...]:
    """x, y and z come first, or after a point's number or name."""
    columns = [column for column, number in enumerate(numeric) if number]
    values = [[fields[column] for fields in rows] for column in columns]
    whole = [all(field.lstrip("+-").isdigit() for field in column) for column in values]
    if style.separator == "," and len(columns) >= 6 and all(whole[:6]):
        raise _unclear(
            path, "its commas may be separators or decimal marks (if they are both, export it with semicolons)"
        )
    if len(columns) > 3 and columns[0] == 0 and whole[0]:
        distinct = len(set(values[0])) == len(rows)
        counting = all(int(field) == int(values[0][0]) + row for row, field in enumerate(values[0]))
        if distinct and (not whole[1] or (counting and int(values[0][0]) <= 1 and len(set(values[1])) > 1)):
            columns = columns[1:]
        elif not whole[1] or (distinct and len(set(values[1])) > 1):
            raise _unclear(path, "its first column may be x or a point number")
    names = [f"column{column + 1}" if number else "" for column, number in enumerate(numeric)]
    for axis, column in zip("xyz", columns):
        names[column] = axis
    return tuple(names)
