"""The cells in which a survey's ground is looked for."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...geometry.crs import Crs
from ...points.tiles import Squares

# In metres. Cells hold about a pulse or more, and are never so small that a crown hides many of them.
_CELL_SIZES = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0)
# A dense scan is magnified, up to so many times, until it is this many cells across or has this few points in each.
_MOST_MAGNIFIED, _FEWEST_CELLS_ACROSS, _FEWEST_POINTS_IN_A_CELL = 8, 30, 16


def cell_metres(spacing: float) -> float:
    """The size of cells for points that lie `spacing` metres apart."""
    return next((size for size in _CELL_SIZES if size >= 0.9 * spacing), spacing)


@dataclass(frozen=True)
class CellScale:
    """Cells are `side` map units wide. To the filter they are `metres` wide, and a unit of height is `z_metres`.

    Those are the true lengths, unless the survey is a dense scan of a few metres. The filter then sees it magnified, so
    that a trench is to it what a cutting is in an airborne survey, and a bucket what a house is.
    """

    side: float
    metres: float
    z_metres: float

    @classmethod
    def of(cls, spacing: float, count: int, crs: Crs) -> CellScale:
        spacing, magnified = spacing * crs.map_unit, 1
        while (
            magnified < _MOST_MAGNIFIED
            and magnified * spacing * math.sqrt(count) < _FEWEST_CELLS_ACROSS
            and (2 * magnified * spacing) ** -2 >= _FEWEST_POINTS_IN_A_CELL
        ):
            magnified *= 2
        metres = cell_metres(spacing)
        return cls(metres / magnified / crs.map_unit, metres, crs.z_unit * magnified)

    @property
    def squares(self) -> Squares:
        return Squares(self.side)
