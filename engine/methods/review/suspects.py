"""Finding the doubts in a window of cells, from what was kept as ground and what was not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ....kernels.ground.cell_map import EMPTY, GROUND, OBJECT
from ....kernels.ground.objects import MappedCells
from ...geometry.grid import Tile
from ...geometry.tracing import traced
from ...jobs.corrections import HEAP, NOISE, ROOF, UNSEEN
from ...rasters.distance import grown
from ...rasters.filling import filled_roughly
from ...rasters.morphology import dilated, eroded
from ..ground.features import mean_around
from ..ground.scale import CellScale
from .close_calls import SURE
from .doubts import Doubt
from .objects import Objects
from .patches import contacts_of, hard_objects, joined

# The least area of a doubt, in square metres and in cells.
_LEAST_AREA = {ROOF: 60.0, HEAP: 80.0, UNSEEN: 100.0, NOISE: 1.0}
_LEAST_CELLS = {ROOF: 10, HEAP: 15, UNSEEN: 20, NOISE: 1}
# In metres: the least error that is worth a look, and the radius of a gap in which the ground counts as unseen.
_LEAST_ERROR, _UNSEEN_RADIUS = 1.0, 9.0
# In metres: the height of a canopy whose ground is nowhere seen, and a change that the networks' close calls must make.
_CANOPY_HEIGHT, _LEAST_SWAY = 10.0, 0.7
_HIGHEST_HEAP = 15.0
# In per cent: with more chance of ground, a cell that was left out was a close call.
_UNLIKELY = 15
# A heap rises from the ground by this step in metres plus this slope at most, along this share of its outline.
_HEAP_STEP, _HEAP_SLOPE, _HEAP_FOOT = 0.1, 0.8, 0.55
# In metres: further than this from the ground, a roof is marked as one, so that the DEM runs on under it.
_DEEP_IN_A_ROOF = 25.0
# In metres: how far around a cell it is counted whether objects are buildings or plants.
_SURROUNDINGS = 12.0


@dataclass(frozen=True)
class Suspects:
    """The `cells` are as `judge_objects` left them. Each measure is in metres, and zero where there is no doubt."""

    cells: MappedCells
    roughness: np.ndarray
    objects: Objects
    canopy: np.ndarray

    @cached_property
    def _surface(self) -> np.ndarray:
        return filled_roughly(self.cells.heights, self.cells.kinds == GROUND)

    @cached_property
    def _above_ground(self) -> np.ndarray:
        return np.where(self.cells.kinds == OBJECT, self.cells.heights - self._surface, np.float32(0))

    def _if_otherwise(self, ground: np.ndarray) -> np.ndarray:
        """How much higher the surface would lie with this ground, where that is worth a look."""
        change = filled_roughly(self.cells.heights, ground) - self._surface
        return np.asarray(change * (np.abs(change) > _LEAST_SWAY) * dilated(self.cells.kinds != EMPTY, 1))

    @cached_property
    def _hard(self) -> np.ndarray:
        return np.asarray(hard_objects(self.cells, self.roughness) & ~self.canopy)

    def _share_of(self, which: np.ndarray) -> np.ndarray:
        """Of the objects around each cell. It is less than their share where there are hardly any."""
        radius, objects = max(round(_SURROUNDINGS / self.cells.metres), 2), self.cells.kinds == OBJECT
        some, every = (mean_around(each.astype(np.float32), radius) for each in (objects & which, objects))
        return np.asarray(some / np.maximum(every, 0.15))

    def wide_roofs(self) -> np.ndarray:
        """A deck has the water without returns beside it, and is no roof."""
        kinds = self.cells.kinds
        deep = ~grown((kinds == GROUND) | eroded(kinds == EMPTY, 3), _DEEP_IN_A_ROOF / self.cells.metres)
        return np.asarray(deep & (kinds == OBJECT) & (self._share_of(self._hard) > 0.5)) if deep.any() else deep

    def _removed_heaps(self) -> np.ndarray:
        """Hard surfaces that were left out of the ground, although they rise from it without a step."""
        numbers = joined(self.cells, self._hard, _HEAP_STEP, _HEAP_SLOPE)
        is_heap = contacts_of(self.cells, numbers, _HEAP_STEP + _HEAP_SLOPE * self.cells.metres).level > _HEAP_FOOT
        return np.asarray(self._above_ground * is_heap[numbers])

    def _unseen(self) -> np.ndarray:
        """Wide gaps in the ground under plants."""
        radius = max(_UNSEEN_RADIUS / self.cells.metres, 4)
        middles = (
            ~grown(self.cells.kinds == GROUND, radius) & (self.cells.kinds == OBJECT) & (self.objects.buildings == 0)
        )
        if middles.any():
            middles &= self._share_of(self._hard) < 0.25
        gaps = grown(middles, radius) & (self.cells.kinds == OBJECT)
        return np.where(
            self.canopy,
            np.maximum(self._above_ground, _CANOPY_HEIGHT),
            gaps * np.maximum(self._above_ground, _LEAST_ERROR),
        )

    def _measures(self) -> dict[str, np.ndarray]:
        ground, chances = self.cells.kinds == GROUND, self.cells.chances
        unsure = (self.cells.kinds == OBJECT) & (chances > _UNLIKELY) & (self.objects.buildings == 0) & ~self.canopy
        unsure &= self._above_ground < _HIGHEST_HEAP
        too_high, too_low = -self._if_otherwise(ground & (chances >= SURE)), self._if_otherwise(ground | unsure)
        is_built, is_open = self._share_of(~self.cells.covered) > 0.55, ~dilated(self.canopy, 5)
        # Under a tower, a little more ground would make no heap of it.
        heaps = too_low * is_built * (self._above_ground < 2 * too_low + 2)
        return {
            ROOF: np.maximum(self.objects.suspect_roof, too_high * is_built) * is_open,
            HEAP: np.max([self._removed_heaps(), self.objects.suspect_removal, heaps], axis=0) * is_open,
            UNSEEN: np.maximum(self._unseen(), np.maximum(too_high, too_low) * ~(is_built & is_open)),
            NOISE: self.objects.suspect_pit,
        }

    def doubts(self, window: Tile, core: Tile, scale: CellScale) -> Iterator[Doubt]:
        """Those in the `core` of the window. Each takes in a cell all round, where an object's rim may lie."""
        for reason, whole in self._measures().items():
            metres = whole[core.within(window)]
            least_cells = max(_LEAST_AREA[reason] / scale.metres**2, _LEAST_CELLS[reason])
            if np.count_nonzero(metres) < least_cells:
                continue
            places, _ = ndimage.label(grown(metres > 0, 1.5))
            for number, (rows, cols) in enumerate(ndimage.find_objects(places), 1):
                inside = places[rows, cols] == number
                errors = metres[rows, cols][inside & (metres[rows, cols] > 0)]
                if len(errors) >= least_cells and (height := float(np.quantile(errors, 0.8))) >= _LEAST_ERROR:
                    tile = Tile(core.col + cols.start, core.row + rows.start, inside.shape[1], inside.shape[0])
                    yield Doubt(traced(inside, tile, scale.side), reason, height / scale.z_metres)
