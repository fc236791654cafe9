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
from ..ground.scale import CellScale

# What becomes of a cell's ground. Beside what has gone, points that stand well above the ground were a part of that.
BESIDE, IS_BUILDING, IS_NOISE, LEFT_OUT, IS_WATER, IS_BRIDGE, RESTORED = range(1, 8)
_NEW_CLASS = np.array([GROUND, GROUND, BUILDING, LOW_NOISE, UNCLASSIFIED, WATER, BRIDGE, GROUND], np.uint8)
# In cells: ground lies within the first of the lowest points around, and a level surface within the second.
_LAYER, _LEVEL = 0.7, 0.12


@dataclass(frozen=True)
class Changes:
    """`kinds` say what becomes of each cell of the `core`, and `levels` are the heights to judge its points by."""

    kinds: np.ndarray
    levels: np.ndarray
    core: Tile

    @classmethod
    def of(cls, kinds: np.ndarray, cells: MappedCells, window: Tile, core: Tile) -> Changes | None:
        """From the `cells` of a window after the review. None if nothing changes."""
        own = core.within(window)
        if not kinds[own].any():
            return None
        is_ground = (cells.kinds == cell_map.GROUND) & (kinds != IS_BRIDGE)
        highest_ground = dilated(np.where(is_ground, cells.heights, np.float32(-np.inf)), 1)
        levels = np.where(kinds == BESIDE, highest_ground, cells.heights)
        return cls(kinds[own].copy(), np.where(kinds[own] > 0, levels[own], np.float32(0)), core)

    def apply(self, blocks: SurveyBlocks, classes: np.ndarray, stage: Stage) -> None:
        """To the `classes` of a store that was read with `TaggedColumns`, which are in the order of the input."""
        for part in blocks.parts(self.core):
            own = part.within(self.core)
            if self.kinds[own].any():
                block, changed = blocks.fetch(part, stage), self.kinds[own].ravel() > 0
                counts = np.diff(block.starts[:-1])
                points = block.points[np.repeat(changed, counts)]
                change, level = (np.repeat(plane[own], counts * changed) for plane in (self.kinds, self.levels))
                places = blocks.store.places_of(points[:, 3:].astype(np.int64) >> ECHO_BITS)
                classes[places] = changed_classes(classes[places], points[:, 2], change, level, blocks.scale)


def changed_classes(
    old: np.ndarray, z: np.ndarray, change: np.ndarray, level: np.ndarray, scale: CellScale
) -> np.ndarray:
    """For points in cells with this kind of `change` and this `level`."""
    above = (z * scale.z_metres - level) / scale.metres
    new = np.where((above > _LAYER) & np.isin(change, (BESIDE, IS_NOISE)), UNCLASSIFIED, _NEW_CLASS[change])
    new[(change == IS_WATER) & (above > _LEVEL)] = GROUND  # a quay in the same cell
    is_taken = (change == IS_BUILDING) | ((change == RESTORED) & (above < _LEVEL))
    return np.where((old == GROUND) | ((old == UNCLASSIFIED) & is_taken), new, old)
