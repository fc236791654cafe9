"""Settling the cells that the networks were unsure of, by the sure ground around them."""

from __future__ import annotations

import numpy as np

from ....kernels.ground.cell_map import GROUND, OBJECT
from ....kernels.ground.objects import MappedCells
from ...rasters.filling import filled_roughly
from ...rasters.morphology import dilated, eroded
from ..ground.features import mean_around
from .patches import contacts_of, hard_objects, joined

# In per cent: with less chance of ground, a cell was a close call.
SURE = 90
# In cells: how high a bump or how deep a pit is, and how near the sure ground is that shows a bump.
_BUMP, _BESIDE_SURE_GROUND = 0.7, 10
# The top of a wall joins the ground behind it by this step in metres plus this slope, along this share of its outline.
_STEP, _SLOPE, _JOINED_SHARE = 0.08, 0.12, 0.45
_FEWEST_CELLS = 8
# A courtyard covers so many square metres, and this share of it lies no higher than the ground around.
_LEAST_COURTYARD, _LOW_SHARE = 100.0, 0.7


def bumps_and_pits(cells: MappedCells) -> np.ndarray:
    """Unsure ground that stands well above the sure ground near it, or lies well below open ground all round."""
    ground = cells.kinds == GROUND
    sure, size = ground & (cells.chances >= SURE), _BUMP * cells.metres
    unsure = ground & ~sure & dilated(sure, _BESIDE_SURE_GROUND)
    if not unsure.any():
        return np.asarray(unsure)
    highest = dilated(np.where(sure, cells.heights, np.float32(-np.inf)), 1)
    lowest = eroded(np.where(sure, cells.heights, np.float32(np.inf)), 2)
    # The rim of a cliff stands above the mean around it too, but has sure ground at its own height.
    bumps = (cells.heights > filled_roughly(cells.heights, sure) + size) & (cells.heights > highest + size / 2)
    pits = (cells.heights < lowest - size) & (mean_around((sure & ~cells.covered).astype(np.float32), 2) > 0.4)
    return np.asarray(unsure & (bumps | pits))


def wall_tops(cells: MappedCells) -> np.ndarray:
    """Open cells that were left out, although they carry the ground on, level, to the edge of a quay or a cliff."""
    numbers = joined(cells, (cells.kinds == OBJECT) & ~cells.covered, _STEP, _SLOPE)
    contacts = contacts_of(cells, numbers, _STEP + _SLOPE * cells.metres)
    is_wide = np.bincount(numbers.ravel()) >= _FEWEST_CELLS
    return np.asarray((is_wide & (contacts.level >= _JOINED_SHARE) & (contacts.one_sided >= 0.7))[numbers])


def courtyards(cells: MappedCells, roughness: np.ndarray) -> np.ndarray:
    """Wide, hard surfaces that were left out, although they lie no higher than the ground around them."""
    numbers = joined(cells, hard_objects(cells, roughness), 2 * _STEP, 2 * _SLOPE)
    sizes = np.bincount(numbers.ravel())
    is_wide = sizes >= max(_LEAST_COURTYARD / cells.metres**2, 2 * _FEWEST_CELLS)
    is_wide[0] = False
    if not (is_wide.any() and (cells.kinds == GROUND).any()):
        return np.zeros(numbers.shape, bool)
    low = cells.heights < filled_roughly(cells.heights, cells.kinds == GROUND) + 2 * _STEP
    return np.asarray((is_wide & (np.bincount(numbers[low], minlength=len(sizes)) >= _LOW_SHARE * sizes))[numbers])
