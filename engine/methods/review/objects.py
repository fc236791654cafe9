"""Judging whole objects: roofs and clumps of noise that the networks, which see only so far, have taken for ground.

A building has walls on most sides and an open top. A ridge has trees on it, a heap or a dam has no walls, and a terrace
or a quarry bench has its wall on one side, so those stay. What comes near to a rule without meeting it is a suspect.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....kernels.ground.cell_map import EMPTY, GROUND, OBJECT
from ....kernels.ground.objects import MappedCells, mark_wall_tops
from ...rasters.morphology import dilated, eroded
from ...runtime.feedback import Stage
from ..ground.features import mean_around
from .patches import PLANE, GroundPatches, hard_objects, joined, parted_at_ramps

# Each level of a building shows its walls only once the one above it has gone.
_MOST_LEVELS = 8
# In square metres: the most that a few stray cells, a clump of noise, and a roof along the survey's edge may cover.
_SPECK, _LARGEST_CLUMP, _LARGEST_SLIVER = 40.0, 80.0, 6000.0
# In metres: reflected pulses lie this far below all patches of so many square metres that are this near. At half of
# that depth they are suspects. This share of the cells beside them is hard, and so many cells a side count as one.
_ECHO_DEPTH, _WIDE_GROUND, _AROUND, _PAVED, _COARSE_CELLS = 8.0, 200.0, 60.0, 0.15, 3
# In cells, from the inside of a roof.
_BESIDE_A_ROOF = 5
# A podium is parted from the street at ramps up to twice these widths, between walls at least this high. In metres.
_RAMP_HALF_WIDTHS, _PODIUM_WALL = (5.0, 14.0), 2.5


@dataclass(frozen=True)
class Objects:
    """For each cell, by how many metres its ground is or may be wrong, and zero where it is not.

    That of `buildings` and `noise` is removed. It may be too high as a `suspect_roof` and too low as a `suspect_pit`,
    and a `suspect_removal` was a close call.
    """

    buildings: np.ndarray
    noise: np.ndarray
    suspect_roof: np.ndarray
    suspect_pit: np.ndarray
    suspect_removal: np.ndarray

    def as_suspects(self) -> Objects:
        """For ground that has to stay as it was given."""
        nothing = np.zeros_like(self.noise)
        roofs, pits = np.maximum(self.buildings, self.suspect_roof), np.maximum(self.noise, self.suspect_pit)
        return Objects(nothing, nothing, roofs, pits, nothing)


def judge_objects(cells: MappedCells, roughness: np.ndarray, stage: Stage) -> Objects:
    """The `cells` are changed to what is left."""
    shape = cells.kinds.shape
    found = Objects(*np.zeros((5, *shape), np.float32))
    patches = GroundPatches(cells, joined(cells, cells.kinds == GROUND), roughness)
    depths = _depths_under_pavement(patches, roughness)
    _note(found.suspect_pit, patches, depths > _ECHO_DEPTH / 2, depths)
    if (clumps := _is_noise(patches) | (depths > _ECHO_DEPTH)).any():
        _note(found.noise, patches, clumps, np.maximum(patches.rise, depths))
        patches.remove(clumps, EMPTY)
    _remove_buildings(patches, roughness, found)
    _note(found.suspect_pit, patches, _may_be_noise(patches), patches.rise)

    wall_tops = np.zeros(shape, bool)
    mark_wall_tops(cells, _PODIUM_WALL, wall_tops)
    for metres in _RAMP_HALF_WIDTHS if wall_tops.any() else ():
        stage.check_cancelled()
        parts = GroundPatches(cells, parted_at_ramps(cells, wall_tops & (cells.kinds == GROUND), metres), roughness)
        if (podiums := _is_podium(parts)).any():
            _note(found.suspect_removal, parts, podiums, parts.fall)
            _note(found.buildings, parts, podiums, parts.fall)
            parts.remove(podiums, OBJECT)
            _remove_buildings(GroundPatches(cells, joined(cells, cells.kinds == GROUND), roughness), roughness, found)
        _note(
            found.suspect_roof, parts, _may_be_roof(parts) & (parts.walls >= 0.5) & (parts.one_sided < 0.55), parts.fall
        )
    found.suspect_roof[found.buildings > 0] = 0
    return found


def _remove_buildings(patches: GroundPatches, roughness: np.ndarray, found: Objects) -> None:
    for _ in range(_MOST_LEVELS):
        # Points on a façade or a ledge have others above them, as ground in a wood has, but lie beside a roof.
        by_roofs = dilated(eroded(hard_objects(patches.cells, roughness), 1) | (found.buildings > 0), _BESIDE_A_ROOF)
        buildings = _is_building(patches) | _is_speck(patches, patches.share_of(by_roofs) >= 0.5)
        if not buildings.any():
            break
        is_plain = (patches.plane >= 0.4) & (patches.walls >= 0.85) & (patches.fall >= 4.5) & (patches.one_sided < 0.7)
        _note(found.suspect_removal, patches, buildings & ~is_plain & (patches.area > 10 * _SPECK), patches.fall)
        _note(found.buildings, patches, buildings, patches.fall)
        patches.remove(buildings, OBJECT)
    _note(found.suspect_roof, patches, _may_be_roof(patches), patches.fall)


def _note(heights: np.ndarray, patches: GroundPatches, which: np.ndarray, metres: np.ndarray) -> None:
    if which.any():
        np.maximum(heights, np.where(which, metres, 0).astype(np.float32)[patches.numbers], out=heights)


def _is_building(patches: GroundPatches) -> np.ndarray:
    # Steep roofs and domes have points above their lowest too, but no wood at the foot of their walls.
    is_open = (patches.covered < np.where(patches.area < 10 * _SPECK, 0.5, 0.35)) | (
        (patches.walls >= 0.7) & (patches.clear >= 0.6)
    )
    # Holding most of the ground, it is the land itself, unless the survey shows its whole outline.
    is_land = (patches.area > patches.area.sum() / 2) & (patches.open > 0.1)
    # Towers hide the walls of a wing between them, but no bank of earth is so high.
    has_walls = patches.walls >= np.where((patches.fall >= 15) & (patches.plane >= 0.6), 0.2, 0.45)
    walled = (patches.down >= 0.65) & has_walls & (patches.one_sided < 0.5) & (patches.open < 0.3)
    # A headland that the survey's edge cuts has cliffs on three sides too, but is neither so plane nor so sheer.
    cut_off = (patches.walls >= 0.75) & (patches.one_sided < 0.72) & (patches.open < 0.6)
    cut_off &= (patches.plane >= 0.3) & (patches.fall >= 3.5)
    # Along the edge, a building may show little but one long wall.
    sliver = (patches.walls >= 0.7) & (patches.one_sided < 0.82) & (patches.open < 0.7) & (patches.plane >= 0.6)
    sliver &= (
        (patches.fall >= 2.5) & (patches.fall < 20) & (patches.area < min(_LARGEST_SLIVER, patches.area.sum() / 20))
    )
    return np.asarray((patches.area > 0) & is_open & ~is_land & (walled | cut_off | sliver))


def _is_speck(patches: GroundPatches, is_by_a_roof: np.ndarray) -> np.ndarray:
    """Under trees, a few points above their neighbours may be all that was seen of a ridge."""
    needed = np.select(
        [is_by_a_roof & (patches.walls >= 0.3) & (patches.up < 0.2), patches.covered < 0.5], [0.3, 0.6], 0.9
    )
    return np.asarray((patches.area > 0) & (patches.area < _SPECK) & (patches.down >= needed) & (patches.open < 0.7))


def _is_podium(parts: GroundPatches) -> np.ndarray:
    sheer = (parts.walls >= 0.8) & (parts.fall >= 3.5) & (parts.one_sided < 0.3) & (parts.open < 0.25)
    return np.asarray(sheer & (parts.covered < 0.3) & (parts.plane >= 0.6) & (parts.area < parts.area.sum() / 2))


def _may_be_roof(patches: GroundPatches) -> np.ndarray:
    raised = (patches.down >= 0.4) & (patches.walls >= 0.25) & (patches.one_sided < 0.75) & (patches.open < 0.7)
    return np.asarray(
        raised & (patches.covered < 0.5) & (patches.area >= _SPECK) & (patches.area < patches.area.sum() / 2)
    )


def _is_noise(patches: GroundPatches) -> np.ndarray:
    """A small hollow in open ground, which has points above it or no floor."""
    is_hollow = (patches.banks >= 0.6) & (patches.up >= 0.85) & (patches.area > 0) & (patches.area <= _LARGEST_CLUMP)
    return np.asarray(is_hollow & (patches.covered >= 0.5) & (patches.plane < 0.5))


def _depths_under_pavement(patches: GroundPatches, roughness: np.ndarray) -> np.ndarray:
    """How far small, rough patches among hard surfaces lie below all the wide ground around, and zero for others.

    Pulses that a façade reflects scatter deep under the street. Each such point has others of its kind for neighbours,
    so its own outline does not give it away.
    """
    cells, step = patches.cells, _COARSE_CELLS
    is_scrap = (patches.area > 0) & (patches.area <= _LARGEST_CLUMP) & (patches.plane < 0.5)
    is_wide = (patches.area >= _WIDE_GROUND)[patches.numbers[::step, ::step]]
    floor = eroded(np.where(is_wide, cells.heights[::step, ::step], np.inf), round(_AROUND / cells.metres / step))
    rows, cols = np.nonzero(is_scrap[patches.numbers])
    below, depths = floor[rows // step, cols // step] - cells.heights[rows, cols], np.zeros(len(is_scrap))
    if (deep := np.isfinite(below) & (below > _ECHO_DEPTH / 2)).any():
        # A photographed canopy is smooth and open to the sky too, but not plane.
        paving = hard_objects(cells, roughness) & (roughness < PLANE)
        paved = mean_around(paving.astype(np.float32), _BESIDE_A_ROOF)[rows, cols] > _PAVED
        np.maximum.at(depths, patches.numbers[rows, cols][deep & paved], below[deep & paved])
    return depths


def _may_be_noise(patches: GroundPatches) -> np.ndarray:
    is_hollow = (patches.banks >= 0.4) & (patches.up >= 0.75) & (patches.rise >= 2) & (patches.area > 0)
    return np.asarray(is_hollow & (patches.area <= 10 * _LARGEST_CLUMP) & (patches.plane < 0.5))
