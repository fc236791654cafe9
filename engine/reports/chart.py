"""Charts for reports, drawn as SVG so that they need no plotting library."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.rounding import round_ticks
from .labels import Annotations, label, legend, text_width, upright_label

COLOURS = ("#2f7d5b", "#d9622b", "#2b5aa0", "#9b4f96", "#b59a1e", "#3fa0b8", "#8c6248", "#c23b4a")
_WIDTH, _PLOT_HEIGHT, _BOTTOM = 740, 250, 44

Scale = Callable[[float], float]


class Chart:
    """One pair of axes, which grow to hold whatever is drawn."""

    def __init__(self, x_label: str, y_label: str, *, from_zero: bool = False) -> None:
        self._labels = x_label, y_label
        self._seen: tuple[list[float], list[float]] = ([], [0.0] if from_zero else [])
        self._drawings: list[Callable[[Scale, Scale], str]] = []
        self._legend: dict[str, str] = {}
        self._notes: list[tuple[float, float, str]] = []
        self._marks: list[tuple[float, str]] = []

    def _series(
        self, xs: ArrayLike, ys: ArrayLike, name: str, colour: str | None
    ) -> tuple[np.ndarray, np.ndarray, str]:
        x, y = np.asarray(xs, float), np.asarray(ys, float)
        for seen, values in zip(self._seen, (x[np.isfinite(x)], y[np.isfinite(y)])):
            seen.extend([values.min(), values.max()] if values.size else [])
        colour = escape(colour or self._legend.get(name) or COLOURS[len(self._legend) % len(COLOURS)])
        if name:
            self._legend[name] = colour
        return x, y, colour

    def line(
        self, xs: ArrayLike, ys: ArrayLike, name: str = "", colour: str | None = None, *, dashed: bool = False
    ) -> None:
        """NaN leaves a gap."""
        x, y, colour = self._series(xs, ys, name, colour)
        drawn = np.isfinite(x + y)
        pens = np.where(np.r_[False, drawn[:-1]], "L", "M")[drawn]
        style = f'fill="none" stroke="{colour}" stroke-width="1.6"' + ' stroke-dasharray="5 3"' * dashed

        def draw(across: Scale, up: Scale) -> str:
            path = "".join(f"{pen}{across(a):.1f} {up(b):.1f}" for pen, a, b in zip(pens, x[drawn], y[drawn]))
            return f'<path d="{path}" {style}/>'

        self._drawings.append(draw)

    def dots(
        self, xs: ArrayLike, ys: ArrayLike, name: str = "", colour: str | None = None, notes: Sequence[str] = (),
        *, radius: float = 3,
    ) -> None:  # fmt: skip
        """`notes` are written beside the dots."""
        x, y, colour = self._series(xs, ys, name, colour)

        drawn = np.isfinite(x + y)
        self._notes += [(a, b, note) for a, b, note in zip(x, y, notes) if np.isfinite(a + b)]
        self._drawings.append(
            lambda across, up: "".join(
                f'<circle cx="{across(a):.1f}" cy="{up(b):.1f}" r="{radius:g}" fill="{colour}"/>'
                for a, b in zip(x[drawn], y[drawn])
            )
        )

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
        self._marks.append((x, note))

    def svg(self) -> str:
        y_ticks = _ticks(self._seen[1], 7)
        left = 34 + max(text_width(f"{tick:.10g}") for tick in y_ticks)
        x_ticks = _ticks(self._seen[0], 7)
        right = _WIDTH - 4 - text_width(f"{x_ticks[-1]:.10g}") / 2
        parts, top = legend(self._legend, left, right, 0)
        top, bottom = top + 12, top + 12 + _PLOT_HEIGHT
        across, up = _scale(x_ticks, left, right), _scale(y_ticks, bottom, top)
        is_crowded = max(text_width(f"{tick:.10g}") for tick in x_ticks) + 6 > across(x_ticks[1]) - left
        for number, tick in enumerate(x_ticks):
            parts.append(f'<path d="M{across(tick):.1f} {top}V{bottom}" stroke="#e4e9e6"/>')
            if not (is_crowded and number % 2):
                parts.append(label(across(tick), bottom + 21, f"{tick:.10g}"))
        for tick in y_ticks:
            parts.append(f'<path d="M{left:.1f} {up(tick):.1f}H{right:.1f}" stroke="#e4e9e6"/>')
            parts.append(label(left - 6, up(tick) + 4, f"{tick:.10g}", "end"))
        parts += [draw(across, up) for draw in self._drawings]
        notes = Annotations((left, top - 10, _WIDTH, bottom))
        for x, y, _ in self._notes:
            notes.avoid(across(x), up(y), 3)
        for x, _ in self._marks:
            parts.append(f'<path d="M{across(x):.1f} {top}V{bottom}" stroke="#22302a" stroke-dasharray="3 3"/>')
        parts += [notes.along(across(x), note) for x, note in self._marks]
        parts += [notes.beside(across(x), up(y), note) for x, y, note in self._notes]
        parts.append(label((left + right) / 2, bottom + _BOTTOM - 4, self._labels[0]))
        parts.append(upright_label(13, (top + bottom) / 2, self._labels[1]))
        size = f'viewBox="0 0 {_WIDTH} {bottom + _BOTTOM}" width="{_WIDTH}" height="{bottom + _BOTTOM}"'
        return "\n".join([f'<svg {size} role="img" aria-label="{escape(self._labels[1])}">', *parts, "</svg>"])


def _ticks(seen: list[float], steps: int) -> list[float]:
    return round_ticks(min(seen, default=0.0), max(seen, default=1.0), steps)


def _scale(ticks: list[float], start: float, end: float) -> Scale:
    """From values to pixels."""
    return lambda value: start + (value - ticks[0]) / (ticks[-1] - ticks[0]) * (end - start)
