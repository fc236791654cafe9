"""A DEM and its reference, cell by cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.grid import Tile
from ...geometry.local_frame import LocalFrame
from ...io.raster.reader import Dem
from ...methods.ground.ground_height import GroundLevel


@dataclass(frozen=True)
class Epochs:
    dem: Dem
    reference: GroundLevel

    @cached_property
    def cell_sides(self) -> np.ndarray:
        """In the unit of height."""
        grid, metres = self.dem.grid, LocalFrame.of(self.dem.grid.bounds(), self.dem.crs).metres
        return np.asarray(np.abs(np.array([grid.x.step, grid.y.step]) * metres[:2] / metres[2]))

    def at_centres(self, level: GroundLevel, tile: Tile) -> np.ndarray:
        x, y = np.meshgrid(*self.dem.grid.centres(tile))
        return level(x.ravel(), y.ravel()).reshape(x.shape)

    def compared(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        """The DEM less the reference, and the gentler of their slopes, so that a new heap has that of the ground."""
        later, earlier = self.dem.read(tile.grown(1)), self.at_centres(self.reference, tile.grown(1))
        slopes = np.sqrt(np.nan_to_num(np.fmin(self._squared_slopes(later), self._squared_slopes(earlier))))
        return later[1:-1, 1:-1] - earlier[1:-1, 1:-1], slopes

    def _squared_slopes(self, heights: np.ndarray) -> np.ndarray:
        """A cell's own height has no part in its slope. Beside a void, the other direction alone counts."""
        across = ((heights[1:-1, 2:] - heights[1:-1, :-2]) / (2 * self.cell_sides[0])) ** 2
        down = ((heights[2:, 1:-1] - heights[:-2, 1:-1]) / (2 * self.cell_sides[1])) ** 2
        return np.asarray(np.fmax(across + down, np.fmax(across, down)))
