"""Text in SVG drawings, placed so that none is printed over another."""

from __future__ import annotations

from html import escape

LINE_HEIGHT = 15
# Wide enough for the widest of the usual system fonts at 12 px.
_LETTER, _CAPITAL = 7.7, 10.0

Rectangle = tuple[float, float, float, float]


def text_width(text: str) -> float:
    return sum(
        12.5 if ord(letter) > 0x2FFF or letter in "MWmw%" else _CAPITAL if letter.isupper() else _LETTER
        for letter in text
    )


def label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    """`y` is its baseline."""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def upright_label(x: float, y: float, text: str) -> str:
    return f'<g transform="rotate(-90)">{label(-y, x, text)}</g>'


def legend(entries: dict[str, str], left: float, right: float, top: float) -> tuple[list[str], float]:
    """Names with their colours, in as many lines as they need; and the height of those."""
    parts, x, y = [], left, top
    for name, colour in entries.items():
        if x > left and x + 18 + text_width(name) > right:
            x, y = left, y + LINE_HEIGHT + 2
        parts.append(f'<path d="M{x:.1f} {y + 9:.1f}h14" stroke="{escape(colour)}" stroke-width="8"/>')
        parts.append(label(x + 18, y + 13, name, "start"))
        x += 30 + text_width(name)
    return parts, y - top + LINE_HEIGHT + 2 if entries else 0


def _overlap(one: Rectangle, other: Rectangle) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


class Annotations:
    """Labels within a rectangle of left, top, right and bottom. One that finds no free place is left out."""

    def __init__(self, within: Rectangle) -> None:
        self._within = within
        self._taken: list[Rectangle] = []

    def avoid(self, x: float, y: float, radius: float) -> None:
        self._taken.append((x - radius, y - radius, x + radius, y + radius))

    def beside(self, x: float, y: float, text: str) -> str:
        width, above, level, below = text_width(text), y - 5 - LINE_HEIGHT, y - LINE_HEIGHT / 2, y + 5
        corners = [(x - width / 2, above), (x + 6, level), (x - 6 - width, level), (x - width / 2, below)]
        corners += [(left, top) for top in (above, below) for left in (x + 3, x - 3 - width)]
        return self._first_free(corners, text)

    def along(self, x: float, text: str) -> str:
        """By a vertical line, as high as there is room."""
        tops = range(round(self._within[1]) + 1, round(self._within[3]), LINE_HEIGHT)
        return self._first_free([(left, top) for top in tops for left in (x + 3, x - 3 - text_width(text))], text)

    def _first_free(self, corners: list[tuple[float, float]], text: str) -> str:
        west, north, east, south = self._within
        for left, top in corners:
            right, bottom = left + text_width(text), top + LINE_HEIGHT
            is_free = not any(_overlap((left, top, right, bottom), other) for other in self._taken)
            if is_free and west <= left and right <= east and north <= top and bottom <= south:
                self._taken.append((left, top, right, bottom))
                return f'<g class="note">{label((left + right) / 2, bottom - 3, text)}</g>'
        return ""
