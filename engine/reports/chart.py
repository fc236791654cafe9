"""Charts for reports, drawn as SVG so that they need no plotting library."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

COLOURS = ("#2f7d5b", "#d9622b", "#2b5aa0", "#9b4f96", "#b59a1e", "#3fa0b8", "#8c6248", "#c23b4a")
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 740, 320, 78, 24, 30, 44

Scale = Callable[[float], float]


class Chart:
    """One pair of axes, which grow to hold whatever is drawn."""

    def __init__(self, x_label: str, y_label: str) -> None:
        self._labels = x_label, y_label
        self._seen: tuple[list[float], list[float]] = ([], [])
        self._drawings: list[Callable[[Scale, Scale], str]] = []
        self._legend: dict[str, str] = {}

    def _series(
        self, xs: ArrayLike, ys: ArrayLike, label: str, colour: str | None
    ) -> tuple[np.ndarray, np.ndarray, str]:
        x, y = np.asarray(xs, float), np.asarray(ys, float)
        for seen, values in zip(self._seen, (x[np.isfinite(x)], y[np.isfinite(y)])):
            seen.extend([values.min(), values.max()] if values.size else [])
        colour = escape(colour or self._legend.get(label) or COLOURS[len(self._legend) % len(COLOURS)])
        if label:
            self._legend[label] = colour
        return x, y, colour

    def line(
        self, xs: ArrayLike, ys: ArrayLike, label: str = "", colour: str | None = None, *, dashed: bool = False
    ) -> None:
        """NaN leaves a gap."""
        x, y, colour = self._series(xs, ys, label, colour)
        drawn = np.isfinite(x + y)
        pens = np.where(np.r_[False, drawn[:-1]], "L", "M")[drawn]
        style = f'fill="none" stroke="{colour}" stroke-width="1.6"' + ' stroke-dasharray="5 3"' * dashed

        def draw(across: Scale, up: Scale) -> str:
            path = "".join(f"{pen}{across(a):.1f} {up(b):.1f}" for pen, a, b in zip(pens, x[drawn], y[drawn]))
            return f'<path d="{path}" {style}/>'

        self._drawings.append(draw)

    def dots(
        self, xs: ArrayLike, ys: ArrayLike, label: str = "", colour: str | None = None, notes: Sequence[str] = (),
        *, radius: float = 3,
    ) -> None:  # fmt: skip
        """`notes` are written beside the dots."""
        x, y, colour = self._series(xs, ys, label, colour)

        def draw(across: Scale, up: Scale) -> str:
            places = {number: (across(x[number]), up(y[number])) for number in np.flatnonzero(np.isfinite(x + y))}
            return "".join(
                f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{radius:g}" fill="{colour}"/>'
                + (_label(a, b - 7, notes[number]) if notes else "")
                for number, (a, b) in places.items()
            )

        self._drawings.append(draw)

    def bars(self, edges: ArrayLike, heights: ArrayLike, colours: Sequence[str] = ()) -> None:
        """A histogram: one more edge than heights, and a colour for each bar if they differ."""
        x, y, colour = self._series(edges, np.append(heights, 0), "", None)
        self._drawings.append(
            lambda across, up: "".join(
                f'<path d="M{across(x[bar]):.1f} {up(0):.1f}V{up(y[bar]):.1f}H{across(x[bar + 1]):.1f}V{up(0):.1f}" '
                f'fill="{escape(colours[bar]) if colours else colour}"/>'
                for bar in np.flatnonzero(y)
            )
        )

    def mark(self, x: float, note: str) -> None:
        """A labelled vertical line."""
        self._series([x], [], "", None)
        self._drawings.append(
            lambda across, up: (
                f'<path d="M{across(x):.1f} {_TOP}V{_HEIGHT - _BOTTOM}" stroke="#22302a" '
                f'stroke-dasharray="3 3"/>{_label(across(x) + 3, _TOP + 12, note, "start")}'
            )
        )

    def svg(self) -> str:
        right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM
        (across, x_ticks), (up, y_ticks) = _axis(self._seen[0], _LEFT, right), _axis(self._seen[1], bottom, _TOP)
        parts = [f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" height="{_HEIGHT}" role="img">']
        for tick in x_ticks:
            parts.append(f'<path d="M{across(tick):.1f} {_TOP}V{bottom}" stroke="#e4e9e6"/>')
            parts.append(_label(across(tick), bottom + 16, f"{tick:.10g}"))
        for tick in y_ticks:
            parts.append(f'<path d="M{_LEFT} {up(tick):.1f}H{right}" stroke="#e4e9e6"/>')
            parts.append(_label(_LEFT - 6, up(tick) + 4, f"{tick:.10g}", "end"))
        parts += [draw(across, up) for draw in self._drawings]
        parts.append(_label((_LEFT + right) / 2, _HEIGHT - 6, self._labels[0]))
        parts.append(f'<g transform="rotate(-90)">{_label(-(_TOP + bottom) / 2, 13, self._labels[1])}</g>')
        place = _LEFT
        for label, colour in self._legend.items():
            parts.append(
                f'<path d="M{place} 12h14" stroke="{colour}" stroke-width="4"/>{_label(place + 18, 16, label, "start")}'
            )
            place += 32 + 7 * len(label)
        return "\n".join([*parts, "</svg>"])


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _axis(seen: list[float], start: float, end: float) -> tuple[Scale, list[float]]:
    """From values to pixels, over round limits that hold all that was seen."""
    low, high = min(seen, default=0.0), max(seen, default=1.0)
    if high - low <= 1e-9 * max(abs(low), 1e-9):
        low, high = low - 1 - abs(low) * 1e-6, high + 1 + abs(low) * 1e-6
    power = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power * 7 >= (high - low) * 0.999)
    ticks = [number * step for number in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return lambda value: start + (value - ticks[0]) / (ticks[-1] - ticks[0]) * (end - start), ticks
