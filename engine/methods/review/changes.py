"""Carrying what the review made of the cells over to their points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....kernels.ground import cell_map
from ....kernels.ground.lowest_points import ECHO_BITS
from ....kernels.ground.objects import MappedCells
from ...geometry.grid import Tile
from ...points.selection import BRIDGE, BUILDING, GROUND, LOW_NOISE, UNCLASSIFIED, WATER
from ...rasters.morphology import dilated
from ...runtime.feedback import Stage
from ..ground.blocks import SurveyBlocks

# What becomes of a cell's ground. Beside what has gone, points that stand well above the ground were a part of that.
BESIDE, IS_BUILDING, IS_NOISE, LEFT_OUT, IS_WATER, IS_BRIDGE, RESTORED = range(1, 8)
_NEW_CLASS = np.array([GROUND, GROUND, BUILDING, LOW_NOISE, UNCLASSIFIED, WATER, BRIDGE, GROUND], np.uint8)
# In cells: ground lies within the first of the lowest points around, and a level surface within the second.
_LAYER, _LEVEL = 0.7, 0.12


@dataclass(frozen=True)
class Changes:
    """`kinds` say what becomes of each of the `cells`, which are those of the `window` after the review."""

    kinds: np.ndarray
    cells: MappedCells
    window: Tile

    def apply(self, blocks: SurveyBlocks, core: Tile, classes: np.ndarray, stage: Stage) -> None:
        """To the `classes` of a store that was read with `TaggedColumns`, which are in the order of the input."""
        if not self.kinds.any():
            return
        is_ground = (self.cells.kinds == cell_map.GROUND) & (self.kinds != IS_BRIDGE)
        highest_ground = dilated(np.where(is_ground, self.cells.heights, np.float32(-np.inf)), 1)
        levels = np.where(self.kinds == BESIDE, highest_ground, self.cells.heights)
        for part in blocks.parts(core):
            own = part.within(self.window)
            if self.kinds[own].any():
                block, changed = blocks.fetch(part, stage), self.kinds[own].ravel() > 0
                counts = np.diff(block.starts[:-1])
                points = block.points[np.repeat(changed, counts)]
                change, level = (np.repeat(plane[own], counts * changed) for plane in (self.kinds, levels))
                places = blocks.store.places_of(points[:, 3:].astype(np.int64) >> ECHO_BITS)
                above = (points[:, 2] * blocks.scale.z_metres - level) / blocks.scale.metres
                classes[places] = _changed(classes[places], change, above)


def _changed(old: np.ndarray, change: np.ndarray, above: np.ndarray) -> np.ndarray:
    new = np.where((above > _LAYER) & np.isin(change, (BESIDE, IS_NOISE)), UNCLASSIFIED, _NEW_CLASS[change])
    new[(change == IS_WATER) & (above > _LEVEL)] = GROUND  # a quay in the same cell
    is_taken = (change == IS_BUILDING) | ((change == RESTORED) & (above < _LEVEL))
    return np.where((old == GROUND) | ((old == UNCLASSIFIED) & is_taken), new, old)
