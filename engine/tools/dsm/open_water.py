"""Whether a hole in the surface is water, which returns few pulses and matches in no photograph."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.crs import Crs
from ...geometry.grid import Grid
from .kept_tiles import KeptTiles

# In square metres. A hole smaller than a pond has to show that it is water, and one larger than a lake that it is not.
_POND, _LAKE = 100.0, 400.0
# In metres: how level a shoreline is, how far it may be below its bank, and how far off that bank is looked for.
_LEVEL, _BANK_RISE, _BANK_REACH = 0.2, 0.15, 3.0
# The share of a pond's rim that is shoreline, and of an even rim that lies as near to a plane.
_MOST_OF_RIM = 0.6
# In metres: how near to a plane a roof's rim typically lies, though the roof be pitched.
_ROOF_MISFIT = 1.0
# In metres: a roof or a canopy is this far above something within this reach, in most directions.
_DROP, _DROP_REACH = 2.0, 60.0
_MOST_DIRECTIONS = 0.75
# A hillside is this steep, and a plane leaves no more than this share of the spread of its rim's heights.
_HILLSIDE, _MISFIT = 0.1, 0.25
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)


class Rim(NamedTuple):
    cols: np.ndarray
    rows: np.ndarray
    z: np.ndarray


@dataclass(frozen=True)
class Hole:
    """`area` is in square metres, and `cell` and `z_unit` are in metres."""

    rim: Rim
    area: float
    surface: KeptTiles
    cell: float
    z_unit: float

    @classmethod
    def of(cls, rim: np.ndarray, cells: int, surface: KeptTiles, grid: Grid, crs: Crs) -> Hole:
        area = cells * abs(grid.x.step * grid.y.step) * crs.map_unit**2
        return cls(Rim(*rim), area, surface, grid.cell_size * crs.map_unit, crs.z_unit)

    def is_water(self) -> bool:
        """Water has a level shore, and lies lower than what is around it."""
        if self.area < _BANK_REACH**2:
            return False
        heights = self.rim.z * self.z_unit
        level = np.sort(heights)[len(heights) // 50]
        slope, misfits = self._plane()
        if self.area >= _LAKE:
            is_hillside = slope > _HILLSIDE and np.std(misfits) < _MISFIT * np.std(heights)
            return not (is_hillside or (np.median(np.abs(misfits)) < _ROOF_MISFIT and self._is_raised(level)))
        if self.area >= _POND and np.mean(np.abs(misfits) < _LEVEL) < _MOST_OF_RIM:
            # Trees may hide all of the shore.
            return not self._is_raised(level)
        if np.mean(heights - level < _LEVEL) < _MOST_OF_RIM:
            return False
        banks = self._outwards(_BANK_REACH, 6) - level
        return _mostly(banks > _BANK_RISE, banks) and not self._is_raised(level)

    def _outwards(self, reach: float, steps: int) -> np.ndarray:
        """The heights along a line from the rim in each direction, in metres."""
        across, down = np.cos(_ANGLES)[:, None], np.sin(_ANGLES)[:, None]
        starts = np.argmax(across * self.rim.cols + down * self.rim.rows, axis=1)[:, None]
        way = np.linspace(0, reach / self.cell, steps + 1)[1:]
        cols, rows = self.rim.cols[starts] + across * way, self.rim.rows[starts] + down * way
        return self.z_unit * self.surface.at(np.rint(cols).astype(int), np.rint(rows).astype(int))

    def _is_raised(self, level: float) -> bool:
        around = self._outwards(_DROP_REACH, 60) - level
        return _mostly(around < -_DROP, around)

    def _plane(self) -> tuple[float, np.ndarray]:
        """The slope of the plane that fits the rim, and how far the rim lies above it, in metres."""
        places = self.cell * np.column_stack([self.rim.cols, self.rim.rows])
        places, heights = places - places.mean(axis=0), self.z_unit * (self.rim.z - self.rim.z.mean())
        slope = np.linalg.lstsq(places, heights, rcond=None)[0]
        return float(np.hypot(*slope)), heights - places @ slope


def _mostly(holds: np.ndarray, heights: np.ndarray) -> bool:
    """Whether it holds somewhere along most of the lines that have heights."""
    return bool(holds.any(axis=1).sum() >= _MOST_DIRECTIONS * max(np.isfinite(heights).any(axis=1).sum(), 1))
