"""Giving every point of a survey its class, window by window.

The windows follow from the survey's bounds and spacing alone, so no class depends on how the points are divided into
files, on the threads or on the memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....kernels.ground.lowest_points import EARLIER_ECHO, ECHO_BITS, LAST_ECHO, LAST_SHARE
from ....kernels.ground.wide_planes import BORDER
from ...geometry.crs import Crs
from ...geometry.grid import Tile
from ...io.source import Chunk, Source
from ...points.chunk_reading import Columns
from ...points.selection import GROUND, HIGH_NOISE, LOW_NOISE, UNCLASSIFIED
from ...points.store import RANK_BITS, PointStore
from ...runtime.feedback import Stage
from ...runtime.progress import each_result, run_all
from .blocks import SurveyBlocks
from .cell_map import CellMap, mapped
from .cells import Block, CellPlanes
from .features import mean_around
from .high_noise import HighNoiseRule
from .model import ON_GROUND, UNDER_GROUND, CellClassification, GroundSurface, Model

# In cells: the longest side of the part of a window that is labelled, and what is seen around that.
CORE, HALO = 500, 72
BYTES_PER_WINDOW = 260 * (CORE + 2 * HALO) ** 2 * 2
# A window starts afresh without its noise if that was in this share of the cells within this many of some place.
_NOISY_SHARE, _NOISY_REACH = 0.015, 15
# Where points lie further apart than this, steep ground is easily lost, so the later rounds lean towards it.
_SPARSE_METRES, _SPARSE_LEANING, _FIRST_LEANING_ROUND = 0.7, 0.5, 2
# Low noise is this likely to be false, and this many metres below the ground.
_SURELY_NOISE, _NOISE_DEPTH = 0.7, 0.5
# Points up to this deep, in this many cells close together, may be the bed of a covered drain, and are called neither.
_DRAIN_DEPTH, _DRAIN_CELLS = 2.0, 4


@dataclass(frozen=True)
class TaggedColumns(Columns):
    """x, y, z, and a tag that holds the point's number above its kind of echo."""

    NUMBER_STEP = 1 << (RANK_BITS + ECHO_BITS)
    NEEDS_ORIGINALS, IS_REUSED = True, False

    numbered: bool = True

    def attributes(self, source: Source) -> list[str]:
        return []

    def also_reads(self) -> tuple[str, ...]:
        return "return_number", "number_of_returns"

    def read(self, source: Source, chunk: Chunk, keep: np.ndarray, chunk_number: int) -> np.ndarray:
        points = super().read(source, chunk, keep, chunk_number)
        points[:, 3] *= 1 << ECHO_BITS
        if set(self.also_reads()) <= set(source.attributes):
            points[:, 3] += return_kinds(*map(chunk.attribute, self.also_reads()))[keep]
        return points


def return_kinds(return_numbers: np.ndarray, returns: np.ndarray) -> np.ndarray:
    kinds = np.where(return_numbers >= returns, np.uint8(LAST_ECHO), np.uint8(EARLIER_ECHO))
    return np.asarray(kinds * ((returns > 1) & (return_numbers > 0)))


class ClassifiedBlock(NamedTuple):
    """The places of some cells' points in the input, their classes, and the cells' planes for the `CellMap`."""

    places: np.ndarray
    classes: np.ndarray
    cells: Tile
    planes: list[np.ndarray]
    has_returns: bool


class Classifier:
    """For a store that was read with `TaggedColumns`."""

    def __init__(self, blocks: SurveyBlocks, spacing: float, crs: Crs, model: Model) -> None:
        self._blocks, self._model = blocks, model
        self._high_noise = HighNoiseRule(spacing, crs, blocks.scale.side)
        self._is_sparse = spacing * crs.map_unit > _SPARSE_METRES

    def fill(self, classes: np.ndarray, cell_map: CellMap, wanted: PointStore, threads: int, stage: Stage) -> None:
        """Give at least the `wanted` points their classes, which are in the order of the input, and map their cells."""
        cores = self._blocks.cores(wanted, CORE)

        def assign(blocks: Iterable[ClassifiedBlock]) -> None:
            for block in blocks:
                classes[block.places] = block.classes
                cell_map.add(block.cells, block.planes)
                if block.has_returns:
                    cell_map.has_returns = True

        if stage.cluster:
            for blocks in each_result(lambda core: list(self.classified(core, stage)), cores, 1, stage, travels=1):
                assign(blocks)
        else:  # a dense window has too many points to hold all their places
            run_all(lambda core: assign(self.classified(core, stage)), cores, threads, stage, ahead=1)

    def classified(self, core: Tile, stage: Stage) -> Iterator[ClassifiedBlock]:
        window, scale = core.grown(HALO).clipped(self._blocks.whole), self._blocks.scale
        cells = CellPlanes(window, scale.side, scale.metres, scale.z_metres)
        for part in self._blocks.parts(window):
            cells.add(self._blocks.fetch(part, stage))
        cells.discard_unreliable_returns()
        classification = CellClassification(cells)
        self._judge(classification, 1, stage)
        # Much noise spoils the first round around it, and the later ones would follow that.
        if mean_around(classification.set_aside.astype(np.float32), _NOISY_REACH).max() > _NOISY_SHARE:
            classification = CellClassification(cells)
        self._judge(classification, len(self._model.rounds), stage)
        ground_surface = classification.ground_surface()
        has_returns = bool(cells.contents[LAST_SHARE].any())
        for part in self._blocks.parts(core):
            block = self._blocks.fetch(part.grown(self._high_noise.margin).clipped(window), stage)
            own = block.within(part)
            numbers = block.points[own, 3].astype(np.int64) >> ECHO_BITS
            places, classes = self._blocks.store.places_of(numbers[:, None]), self._classes_of(block, ground_surface)
            chances = classification.ground[part.within(window.grown(BORDER))]
            yield ClassifiedBlock(places, classes[own], part, mapped(block, classes, scale, part, chances), has_returns)

    def _judge(self, classification: CellClassification, rounds: int, stage: Stage) -> None:
        while classification.round < rounds:
            stage.check_cancelled()
            features, judged = classification.features_to_classify()
            leaning = _SPARSE_LEANING if self._is_sparse and classification.round >= _FIRST_LEANING_ROUND else 0.0
            classification.update(judged, self._model.rounds[classification.round].chances(features, judged, leaning))
            del features

    def _classes_of(self, block: Block, ground_surface: GroundSurface) -> np.ndarray:
        heights, near, features = ground_surface.near_ground(block)
        chances = self._model.points.chances(features, np.arange(len(near)))
        classes = np.where(self._high_noise(block) & (heights > 0), np.uint8(HIGH_NOISE), np.uint8(UNCLASSIFIED))
        low = near[(chances[UNDER_GROUND] > _SURELY_NOISE) & (heights[near] < -_NOISE_DEPTH)]
        shallow = low[heights[low] > -_DRAIN_DEPTH]
        classes[np.setdiff1d(low, shallow[self._in_a_row(block, shallow)])] = LOW_NOISE
        classes[near[chances[ON_GROUND] > 0.5]] = GROUND
        return classes

    def _in_a_row(self, block: Block, points: np.ndarray) -> np.ndarray:
        """Which of these points have the company of a drain, as far as a block's margin shows."""
        if not len(points):
            return np.zeros(0, bool)
        rows, cols = np.divmod(np.searchsorted(block.starts[:-1], points, "right") - 1, block.cells.cols)
        marked = np.zeros((block.cells.rows, block.cells.cols), np.float32)
        marked[rows, cols] = 1
        reach = self._high_noise.margin
        return np.asarray(mean_around(marked, reach)[rows, cols] * (2 * reach + 1) ** 2 > _DRAIN_CELLS - 0.5)
