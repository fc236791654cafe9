"""Maps for reports: a picture of a grid with its coordinates, a scale bar, and a colour bar or a key."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from ..geometry.crs import Crs
from ..geometry.grid import Grid
from ..geometry.ground_scale import GroundScale
from ..geometry.rounding import round_ticks
from . import picture
from .labels import Annotations, label, legend, text_width, upright_label

_WIDTH, _LEFT, _TOP = 740, 26, 10
_MOST_WIDTH, _MOST_HEIGHT, _BAR_HEIGHT = 600, 520, 200
# Beyond this many points, names would find no room.
_MOST_NAMED = 400

Tints = Sequence[Sequence[int]]


def css(colour: Sequence[float]) -> str:
    return "#{:02x}{:02x}{:02x}".format(*map(round, colour))


def _north_up(values: np.ndarray, grid: Grid) -> np.ndarray:
    return values[:: -1 if grid.y.step > 0 else 1, :: -1 if grid.x.step < 0 else 1]


def _range_of(values: np.ndarray) -> tuple[float, float]:
    valid = values[np.isfinite(values)]
    return (float(valid.min()), float(valid.max())) if valid.size else (0.0, 1.0)


class Map:
    """`colours` are rows from the north, with NaN for void."""

    def __init__(self, title: str, colours: np.ndarray, grid: Grid, crs: Crs) -> None:
        self._title, self._colours, self._bounds, self._crs = title, colours, grid.bounds(), crs
        self._metres = _metres_per_unit(grid, crs)
        width, height = self._bounds.width * self._metres[0], self._bounds.height * self._metres[1]
        pixels = min(_MOST_WIDTH / width, _MOST_HEIGHT / height)
        self._width, self._height = max(width * pixels, 2), max(height * pixels, 2)
        self._bar: tuple[Tints, list[float], str] | None = None
        self._key = {"No data": css(picture.VOID)} if np.isnan(colours).any() else {}
        self._shapes: list[str] = []
        self._names: list[tuple[float, float, str]] = []

    @classmethod
    def of_relief(cls, title: str, heights: np.ndarray, grid: Grid, crs: Crs) -> Map:
        ticks = round_ticks(*_range_of(heights), 8)
        cell = abs(grid.y.step) * _metres_per_unit(grid, crs)[1] / crs.z_unit
        shown = cls(title, picture.relief(_north_up(heights, grid), cell, (ticks[0], ticks[-1])), grid, crs)
        shown._bar = picture.LAND, ticks, f"Height ({crs.height_name})"
        return shown

    @classmethod
    def of_values(cls, title: str, values: np.ndarray, grid: Grid, crs: Crs, tints: Tints, ticks: list[float]) -> Map:
        """The title is that of the colour bar too."""
        shown = cls(title, picture.tinted(_north_up(values, grid), tints, ticks[0], ticks[-1]), grid, crs)
        shown._bar = tints, ticks, title
        return shown

    @classmethod
    def of_classes(cls, title: str, numbers: np.ndarray, grid: Grid, crs: Crs, key: Mapping[str, Sequence[int]]) -> Map:
        """Class 1 is the first of the key, and 0 is void."""
        shown = cls(title, np.array([(np.nan,) * 3, *key.values()])[_north_up(numbers, grid).astype(int)], grid, crs)
        shown._key = {**{name: css(colour) for name, colour in key.items()}, **shown._key}
        return shown

    def _across(self, x: float) -> float:
        return _LEFT + (x - self._bounds.west) / self._bounds.width * self._width

    def _down(self, y: float) -> float:
        return _TOP + (self._bounds.north - y) / self._bounds.height * self._height

    def tint(self, cells: np.ndarray, name: str, colour: Sequence[int]) -> None:
        """For a mask in rows from the north."""
        if cells.any():
            self._colours[cells], self._key[name] = colour, css(colour)

    def line(self, vertices: np.ndarray, kind: str, colour: str) -> None:
        """`kind` is its entry in the key."""
        pixels = dict.fromkeys(f"{self._across(x):.1f} {self._down(y):.1f}" for x, y in vertices[:-1, :2])
        path = "L".join([*pixels, f"{self._across(vertices[-1, 0]):.1f} {self._down(vertices[-1, 1]):.1f}"])
        self._shapes.append(f'<path d="M{path}" fill="none" stroke="{escape(colour)}" stroke-width="1.5"/>')
        self._key[kind] = colour

    def dots(self, xs: np.ndarray, ys: np.ndarray, kind: str, colour: str) -> None:
        style = f'r="{3 if len(xs) <= _MOST_NAMED else 1.2}" fill="{escape(colour)}"'
        self._shapes += dict.fromkeys(
            f'<circle cx="{self._across(x):.0f}" cy="{self._down(y):.0f}" {style}/>' for x, y in zip(xs, ys)
        )
        if len(xs):
            self._key[kind] = colour

    def name(self, x: float, y: float, text: str) -> None:
        """The first names get the free places."""
        if len(self._names) < _MOST_NAMED:
            self._names.append((self._across(x), self._down(y), text))

    def svg(self) -> str:
        right, bottom = _LEFT + self._width, _TOP + self._height
        frame = f'x="{_LEFT}" y="{_TOP}" width="{self._width:.1f}" height="{self._height:.1f}"'
        png = base64.b64encode(picture.enlarged_png(self._colours)).decode()
        notes = Annotations((_LEFT, _TOP, right, bottom))
        for x, y, _ in self._names:
            notes.avoid(x, y, 3)
        foot = max(bottom + 34, _TOP + _BAR_HEIGHT + 20 if self._bar else 0)
        key, key_height = legend(self._key, _LEFT, _WIDTH, foot + 24)
        height = math.ceil(foot + 26 + key_height)
        size = f'viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" height="{height}"'
        return "\n".join([
            f'<svg class="map" {size} role="img" aria-label="{escape(self._title)}">',
            f'<image {frame} preserveAspectRatio="none" href="data:image/png;base64,{png}"/>',
            f'<svg {frame} viewBox="{_LEFT} {_TOP} {self._width:.1f} {self._height:.1f}">', *self._shapes, "</svg>",
            *(notes.beside(*name) for name in self._names),
            f'<rect {frame} fill="none" stroke="#22302a"/>',
            *self._coordinates(), *self._colour_bar(right + 34), *self._scale_bar(foot), *key, "</svg>",
        ])  # fmt: skip

    def _coordinates(self) -> list[str]:
        box, bottom, parts = self._bounds, _TOP + self._height, []
        for x in _inner_ticks(box.west, box.east, self._width):
            parts.append(f'<path d="M{self._across(x):.1f} {bottom:.1f}v5" stroke="#22302a"/>')
            parts.append(label(max(self._across(x), text_width(f"{x:.10g}") / 2), bottom + 19, f"{x:.10g}"))
        for y in _inner_ticks(box.south, box.north, self._height):
            parts.append(f'<path d="M{_LEFT} {self._down(y):.1f}h-5" stroke="#22302a"/>')
            half = text_width(f"{y:.10g}") / 2
            parts.append(upright_label(_LEFT - 9, min(max(self._down(y), half), max(bottom - half, half)), f"{y:.10g}"))
        return parts

    def _colour_bar(self, left: float) -> list[str]:
        if self._bar is None:
            return []
        tints, ticks, title = self._bar
        strip = picture.png(picture.tinted(np.linspace(1, 0, _BAR_HEIGHT)[:, None], tints, 0, 1))
        source = f"data:image/png;base64,{base64.b64encode(strip).decode()}"
        frame = f'x="{left:.1f}" y="{_TOP}" width="14" height="{_BAR_HEIGHT}"'
        heights = np.linspace(_TOP + _BAR_HEIGHT, _TOP, len(ticks))
        return [
            f'<image {frame} preserveAspectRatio="none" href="{source}"/>',
            f'<rect {frame} fill="none" stroke="#22302a" stroke-width="0.5"/>',
            upright_label(left - 7, _TOP + max(_BAR_HEIGHT, text_width(title)) / 2, title),
            *(label(left + 19, y + 4, f"{tick:.10g}", "start") for tick, y in zip(ticks, heights)),
        ]

    def _scale_bar(self, top: float) -> list[str]:
        """In lengths on the ground, at the middle of the map."""
        crs = self._crs
        per_pixel = self._bounds.height * self._metres[1] / self._height / crs.map_unit
        length = round_ticks(0, 150 * per_pixel, 2)[1]
        end, unit = _LEFT + length / per_pixel, "m" if crs.in_degrees else crs.length_name
        return [
            f'<path class="scale" d="M{_LEFT} {top + 4:.1f}v7H{end:.1f}v-7" fill="none" stroke="#22302a"/>',
            label(end + 8, top + 12, f"{length:,.10g} {unit}. Grid north is up.", "start"),
        ]


def _metres_per_unit(grid: Grid, crs: Crs) -> tuple[float, float]:
    bounds = grid.bounds()
    across, down = GroundScale(crs, bounds).metres_per_unit(np.array([(bounds.south + bounds.north) / 2]))
    return float(across[0]), float(down[0])


def _inner_ticks(low: float, high: float, pixels: float) -> list[float]:
    """Far enough apart for their labels, and at least one."""
    steps = int(pixels / 130)
    for finer in range(max(steps, 1), 12):
        if ticks := [tick for tick in round_ticks(low, high, finer) if low <= tick <= high]:
            return ticks if finer == steps else ticks[:1]
    return [low]
