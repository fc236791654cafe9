"""Patches of ground that join without a step, each with what its outline and its surface are like."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.ground import objects
from ....kernels.ground.cell_map import EMPTY, GROUND, OBJECT
from ....kernels.ground.objects import MappedCells
from ...rasters.distance import grown

# Ground joins up to this step in metres plus this slope.
_STEP, _SLOPE = 0.3, 0.7
# The roughness in metres up to which a cell is part of a plane, and of a smooth surface.
PLANE, SMOOTH = 0.07, 0.2


def roughness_of(cells: MappedCells, kinds: np.ndarray) -> np.ndarray:
    """In metres, among cells of the same kind. It is infinite where there are too few points to tell."""
    roughness = np.full(cells.kinds.shape, np.inf, np.float32)
    objects.measure_roughness(cells, kinds, roughness)
    return roughness


def joined(cells: MappedCells, members: np.ndarray, step: float = _STEP, slope: float = _SLOPE) -> np.ndarray:
    """The number of each member's patch, from 1, and 0 for other cells."""
    numbers = np.empty(members.shape, np.int32)
    objects.join_cells(cells, members, step, slope, numbers.ravel())
    return numbers


def parted_at_ramps(cells: MappedCells, wall_tops: np.ndarray, metres: float) -> np.ndarray:
    """As `joined` for the ground, but parted where the only way across leads within `metres` of the top of a wall."""
    ground = cells.kinds == GROUND
    numbers = joined(cells, ground & ~grown(wall_tops, metres / cells.metres))
    objects.grow_patches(cells, _STEP, _SLOPE, np.empty(numbers.size, np.int32), numbers)
    rest = joined(cells, ground & (numbers == 0))
    return np.where(rest > 0, rest + numbers.max(), numbers)


def hard_objects(cells: MappedCells, roughness: np.ndarray) -> np.ndarray:
    """What is not ground, and is smooth and open to the sky, as roofs and heaps are and plants are not."""
    return np.asarray((cells.kinds == OBJECT) & ~cells.covered & (roughness < SMOOTH))


class Contacts(NamedTuple):
    """For each patch of objects: the share of its outline that meets the ground without a step; and how one-sided
    the steps down from it are, from 0 if they cancel, as a bridge's do, to 1 if they all face one way."""

    level: np.ndarray
    one_sided: np.ndarray


def contacts_of(cells: MappedCells, numbers: np.ndarray, step: float) -> Contacts:
    rows, cols = np.nonzero(numbers)
    own, (outline, level, drops, east, north) = numbers[rows, cols], np.zeros((5, numbers.max() + 1))
    for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        beside = (rows + down).clip(0, len(numbers) - 1), (cols + across).clip(0, numbers.shape[1] - 1)
        ends = (numbers[beside] != own) & (cells.kinds[beside] != EMPTY)
        fall = cells.heights[rows, cols] - cells.heights[beside]
        meets = ends & (np.abs(fall) < step) & (cells.kinds[beside] == GROUND)
        counts = [np.bincount(own[which], minlength=len(outline)) for which in (ends, meets, ends & (fall >= step))]
        outline, level, drops = outline + counts[0], level + counts[1], drops + counts[2]
        east, north = east + across * counts[2], north + down * counts[2]
    return Contacts(level / np.maximum(outline, 1), np.hypot(east, north) / np.maximum(drops, 1))


class GroundPatches:
    """Each attribute has a value for every patch. Patch 0 is all that is in none, and has no area.

    area: in square metres.
    covered, plane, smooth: shares of the patch's cells.
    walls, down, up, banks: shares of the ways out that lead to ground, as in `kernels.ground.objects`.
    clear: the share of the walls that have open ground at their foot.
    open: the share of all ways out that lead to none, as at the survey's edge.
    one_sided: 0 if the ways down go in all directions, about 0.6 at a corner, and 0.8 along a straight cliff.
    fall, rise: the mean of the ways down and up, in metres.
    """

    def __init__(self, cells: MappedCells, numbers: np.ndarray, roughness: np.ndarray) -> None:
        self.cells, self.numbers = cells, numbers
        self._sizes = np.bincount(numbers.ravel())
        self._sizes[0] = 0
        self.covered, self.plane, self.smooth = map(
            self.share_of, (cells.covered, roughness < PLANE, roughness < SMOOTH)
        )
        self.trace()

    @property
    def area(self) -> np.ndarray:
        return np.asarray(self._sizes * self.cells.metres**2)

    def share_of(self, which: np.ndarray) -> np.ndarray:
        """For a mask of cells."""
        return np.asarray(np.bincount(self.numbers[which], minlength=len(self._sizes)) / np.maximum(self._sizes, 1))

    def trace(self) -> None:
        tallies = np.zeros((len(self._sizes), objects.OUTLINE_TALLIES), np.float32)
        objects.trace_outlines(self.cells, self.numbers, self._sizes, tallies)
        walls, slopes, rises, levels, to_nothing, banks, clear, fall, rise, east, north = tallies.T
        known, down = walls + slopes + rises + levels, walls + slopes
        self.open = np.where(known > 0, to_nothing / np.maximum(known + to_nothing, 1), 1)
        self.walls, self.down, self.up, self.banks = (
            ways / np.maximum(known, 1) for ways in (walls, down, rises, banks)
        )
        self.clear = clear / np.maximum(walls, 1)
        self.one_sided = np.hypot(east, north) / np.maximum(down, 1)
        self.fall, self.rise = fall / np.maximum(down, 1), rise / np.maximum(rises, 1)

    def remove(self, which: np.ndarray, kind: int) -> None:
        """Make these patches' cells of another `kind` than ground."""
        removed = which[self.numbers]
        self.cells.kinds[removed], self.numbers[removed], self._sizes[which] = kind, 0, 0
        self.trace()
