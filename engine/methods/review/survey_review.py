"""Going over a survey's map of cells: taking whole objects out of its ground, and listing what stays in doubt."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.ground.cell_map import GROUND as GROUND_CELL
from ....kernels.ground.cell_map import OBJECT
from ....kernels.ground.objects import MappedCells
from ...geometry.grid import Tile
from ...points.store import PointStore
from ...rasters.morphology import dilated
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ..ground.blocks import SurveyBlocks
from ..ground.cell_map import CellMap
from . import changes
from .canopy import closed_canopy
from .close_calls import bumps_and_pits, courtyards, wall_tops
from .doubt_pictures import MOST_PICTURED, Picture
from .doubts import Doubt, worst_first
from .objects import judge_objects
from .patches import roughness_of
from .suspects import Suspects
from .water_returns import find_water

# In cells: the longest side of the part of a window that is judged, and what is seen around that.
_CORE, _HALO = 1200, 400


@dataclass(frozen=True)
class Review:
    """`classes` are those of a store that was read with `TaggedColumns`, in the order of the input.

    Buildings, bridges, water and noise get their classes there. If it is None, all that would have changed is in doubt.
    """

    blocks: SurveyBlocks
    cell_map: CellMap
    classes: np.ndarray | None

    def __call__(self, wanted: PointStore, threads: int, stage: Stage) -> tuple[Doubt, ...]:
        """The doubts, worst first."""
        cores = review_cores(self.blocks, wanted)
        return joined_doubts(each_result(lambda core: self._reviewed(core, stage), cores, threads, stage, ahead=1))

    def _reviewed(self, core: Tile, stage: Stage) -> list[Doubt]:
        doubts, found = reviewed(self.blocks, self.cell_map, core, self.classes is not None, stage)
        if found and self.classes is not None:
            found.apply(self.blocks, self.classes, stage)
        return doubts


def review_cores(blocks: SurveyBlocks, wanted: PointStore) -> list[Tile]:
    whole = blocks.whole
    return [whole] if max(whole.cols, whole.rows) <= _CORE + _HALO else blocks.cores(wanted, _CORE)


def window_around(core: Tile, blocks: SurveyBlocks) -> Tile:
    return core.grown(_HALO).clipped(blocks.whole)


def reviewed(
    blocks: SurveyBlocks, cell_map: CellMap, core: Tile, mends: bool, stage: Stage
) -> tuple[list[Doubt], changes.Changes | None]:
    """The doubts in one of the `review_cores`, and what changes there, if anything."""
    window, scale, found = window_around(core, blocks), blocks.scale, None
    cells = cell_map.window(window)
    if mends:
        suspects, kinds = _mended(cells, cell_map.has_returns, stage)
        found = changes.Changes.of(kinds, cells, window, core)
    else:
        suspects = _as_given(cells, stage)
    doubts = list(worst_first(suspects.doubts(window, core, scale)))
    for number, doubt in enumerate(doubts[:MOST_PICTURED]):
        doubts[number] = replace(doubt, picture=Picture.of(doubt.polygon, cells, window, scale))
    return doubts, found


def joined_doubts(parts: Iterable[list[Doubt]]) -> tuple[Doubt, ...]:
    """Worst first. Only the worst keep their pictures."""
    pictured: tuple[Doubt, ...] = ()
    others: list[Doubt] = []
    for doubts in parts:
        ranked = worst_first([*pictured, *doubts])
        pictured = ranked[:MOST_PICTURED]
        others += [replace(doubt, picture=None) for doubt in ranked[MOST_PICTURED:]]
    return worst_first([*pictured, *others])


def _as_given(cells: MappedCells, stage: Stage) -> Suspects:
    roughness = roughness_of(cells, cells.kinds)
    objects = judge_objects(cells._replace(kinds=cells.kinds.copy()), roughness, stage)
    return Suspects(cells, roughness, objects.as_suspects(), np.zeros(cells.kinds.shape, bool))


def _mended(cells: MappedCells, has_returns: bool, stage: Stage) -> tuple[Suspects, np.ndarray]:
    """Changes the `cells`, and also returns what becomes of the points of each."""
    canopy = np.zeros(cells.kinds.shape, bool) if has_returns else closed_canopy(cells)
    restored = wall_tops(cells) & ~canopy
    cells.kinds[restored], cells.chances[restored] = GROUND_CELL, 100
    left_out = (canopy & (cells.kinds == GROUND_CELL)) | bumps_and_pits(cells)
    cells.kinds[left_out] = OBJECT
    roughness = roughness_of(cells, cells.kinds)
    objects = judge_objects(cells, roughness, stage)
    sunken = courtyards(cells, roughness) & (objects.buildings == 0) & ~left_out & ~canopy
    cells.kinds[sunken], cells.chances[sunken], restored[sunken] = GROUND_CELL, 100, True
    suspects, water, buildings = (
        Suspects(cells, roughness, objects, canopy),
        find_water(cells, roughness),
        objects.buildings > 0,
    )

    kinds = dilated(buildings | water.bridges | left_out, 2) * np.uint8(changes.BESIDE)
    kinds[restored], kinds[left_out] = changes.RESTORED, changes.LEFT_OUT
    kinds[buildings | suspects.wide_roofs()], kinds[objects.noise > 0] = changes.IS_BUILDING, changes.IS_NOISE
    kinds[water.returns], kinds[water.bridges] = changes.IS_WATER, changes.IS_BRIDGE
    return suspects, kinds
