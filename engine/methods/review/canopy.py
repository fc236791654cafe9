"""Recognising a closed canopy in a photographed survey, under which there is no ground to find.

It is one unbroken sheet, as the ground is, but of crowns: lumps some metres high and wide, with nothing plane between.
"""

from __future__ import annotations

import numpy as np

from ....kernels.ground.cell_map import EMPTY, GROUND
from ....kernels.ground.objects import MappedCells
from ...rasters.distance import grown
from ...rasters.filling import filled_roughly
from ..ground.features import mean_around
from .close_calls import SURE
from .patches import PLANE, joined, roughness_of

# In metres: coarser cells do not show crowns. Then the radii of a crown and of the stand in which crowns are counted.
_COARSEST_CELL, _CROWN, _STAND = 2.0, 5.0, 16.0
# A lump or a hollow lies this many metres from the crowns beside it. A stand has this share of them, and at most this
# share of sure ground.
_LUMP, _LUMPY_SHARE, _MOST_GROUND = 0.5, 0.35, 0.6
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
# Rougher than this in metres, the lowest points are of several layers, as a scanner's are among trees.
_BROKEN = 1.0
# Steeper land may be bare crags.
_STEEPEST = 0.6
# A clearing is smooth over this many square metres.
_LEAST_CLEARING = 120.0


def closed_canopy(cells: MappedCells) -> np.ndarray:
    filled = cells.kinds != EMPTY
    if cells.metres > _COARSEST_CELL or not filled.any() or min(filled.shape) < 2:
        return np.zeros_like(filled)

    def mean(values: np.ndarray, metres: float) -> np.ndarray:
        radius, weights = round(metres / cells.metres), filled.astype(np.float32)
        return np.asarray(mean_around(values * weights, radius) / (mean_around(weights, radius) + np.float32(1e-6)))

    # The networks know most crowns. This is for those that they leave, and must not undo land that they are sure of.
    stands = filled & (mean((cells.kinds == GROUND) & (cells.chances >= SURE), _STAND) < _MOST_GROUND)
    if not stands.any():
        return np.asarray(stands)
    heights, lag = filled_roughly(cells.heights, filled), round(_CROWN / cells.metres)
    # A gully, a ridge or a row of terraces is curved one way, and crowns are every way.
    bends = [mean(_curvature(heights, lag * down, lag * across) > _LUMP, _STAND) for down, across in _DIRECTIONS]
    stands &= np.min(bends, axis=0) > _LUMPY_SHARE
    stands &= np.hypot(*(mean(slope, _STAND) for slope in np.gradient(heights, cells.metres))) < _STEEPEST
    roughness = roughness_of(cells, filled.astype(np.uint8))
    stands &= (mean(roughness < PLANE, _STAND) < 0.33) & (mean(roughness > _BROKEN, _STAND) < 0.2)
    stands = grown(mean(stands, _STAND) > 0.7, _STAND / cells.metres) & filled
    smooth = joined(cells, filled & (roughness < PLANE), slope=0.25)
    is_clearing = np.bincount(smooth.ravel()) * cells.metres**2 >= _LEAST_CLEARING
    is_clearing[0] = False
    return np.asarray(stands & ~is_clearing[smooth])


def _curvature(heights: np.ndarray, down: int, across: int) -> np.ndarray:
    """How far each cell lies from the mean of the two that are so many rows and columns to either side."""
    reach, (rows, cols) = max(abs(down), abs(across)), heights.shape
    padded = np.pad(heights, reach, "reflect")
    before, after = (padded[reach + way * down :, reach + way * across :][:rows, :cols] for way in (-1, 1))
    return np.asarray(np.abs(heights - (before + after) / 2))
