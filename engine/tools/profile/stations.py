"""Where along a line its section is measured."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...rasters.surface import DemSurface

# A line in degrees is measured in pieces no longer than this, over which the scale is as good as constant.
_PIECE_DEGREES = 0.01
_MAX_PIECES = 40_000
# Stations closer than this share of a cell are one.
_SAME_PLACE = 1e-6


class Stations(NamedTuple):
    """`listed` marks those that the user asked for; the rest only serve the line of sight."""

    distance: np.ndarray
    x: np.ndarray
    y: np.ndarray
    listed: np.ndarray


def _counting(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes: the group of each member, and its rank in it."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


class Route:
    """A line in the DEM's CRS. Distances are in map units as they are on the ground, or in metres for degrees."""

    def __init__(self, surface: DemSurface, x: np.ndarray, y: np.ndarray) -> None:
        self._surface, cell = surface, min(surface.cell_sides)
        if not surface.scale.is_nominal:
            piece = _PIECE_DEGREES * (1 if surface.crs.in_degrees else 100_000 / surface.crs.map_unit)
            pieces = np.ceil(np.hypot(np.diff(x), np.diff(y)) / piece).clip(1, _MAX_PIECES).astype(int)
            segments, ranks = _counting(pieces)
            along = np.append(segments + ranks / pieces[segments], len(x) - 1)
            x, y = (np.interp(along, np.arange(len(x)), axis) for axis in (x, y))
            along_x, along_y = surface.scale.metres_per_unit((y[1:] + y[:-1]) / 2)
            along_x, along_y = along_x / surface.crs.map_unit, along_y / surface.crs.map_unit
            lengths = np.hypot(np.diff(x) * along_x, np.diff(y) * along_y)
            bends, cell = along % 1 == 0, cell * along_y[0]
        else:
            lengths, bends = np.hypot(np.diff(x), np.diff(y)), np.ones(len(x), bool)
        self._x, self._y, self._chainage = x, y, np.append(0, np.cumsum(lengths))
        self._bends, self._tolerance = self._chainage[bends], _SAME_PLACE * cell
        self.length = float(self._chainage[-1])

    def _crossings(self) -> np.ndarray:
        """The distances at which the line crosses a row, a column or a diagonal of cell centres."""
        cols, rows = self._surface.places(self._x, self._y)
        width, height = self._surface.dem.whole.cols, self._surface.dem.whole.rows
        found = []
        for level, low, high in (
            (cols, 0, width - 1),
            (rows, 0, height - 1),
            (cols - rows, -height, width),
            (cols + rows, -1, width + height),
        ):
            start, end = level[:-1], level[1:]
            first = np.ceil(np.minimum(start, end)).clip(low, high + 1)
            last = np.floor(np.maximum(start, end)).clip(low - 1, high)
            crosses = np.abs(end - start) > _SAME_PLACE
            segments, ranks = _counting(np.where(crosses, last - first + 1, 0).clip(0).astype(int))
            share = (first[segments] + ranks - start[segments]) / (end - start)[segments]
            col, row, distance = (
                axis[segments] + share * np.diff(axis)[segments] for axis in (cols, rows, self._chainage)
            )
            found.append(distance[(col >= -0.5) & (col <= width - 0.5) & (row >= -0.5) & (row <= height - 0.5)])
        return np.concatenate(found)

    def _merged(self, kept: np.ndarray, more: np.ndarray) -> np.ndarray:
        """Those of `more`, in order, that repeat neither one another nor any of `kept`, which is in order."""
        more = np.sort(more)
        more = more[np.diff(more, prepend=-math.inf) > self._tolerance]
        repeats = np.searchsorted(kept, more - self._tolerance) < np.searchsorted(kept, more + self._tolerance)
        return np.sort(np.concatenate([kept, more[~repeats]]))

    def stations(self, step: float | None) -> Stations:
        """Every bend and crossing is a station, whatever the step, so that no ridge is stepped over."""
        ends = np.unique([0, self.length])
        asked = self._merged(ends, np.arange(int(self.length / step) + 1.0) * step) if step else ends
        distance = self._merged(self._merged(asked, self._bends), self._crossings())
        listed = np.isin(distance, asked) if step else np.ones(len(distance), bool)
        x, y = (np.interp(distance, self._chainage, axis) for axis in (self._x, self._y))
        return Stations(distance, x, y, listed)
