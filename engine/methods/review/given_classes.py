"""Reviewing ground that a file has already. Nothing is changed, and what would have been is in doubt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geometry.grid import Tile
from ...io.source import Chunk, Source
from ...jobs.point_input import PointInput
from ...points.reading import read_survey
from ...points.selection import GROUND, UNCLASSIFIED, WATER, classes_of, is_ground
from ...points.sources import Sources
from ...runtime.feedback import Stage
from ...runtime.progress import run_all
from ...runtime.staging import Staging
from ..ground.blocks import SurveyBlocks
from ..ground.cell_map import CellMap, mapped
from ..ground.classifier import ClassifiedBlock, TaggedColumns
from ..ground.noted_windows import NotedWindows
from .doubts import Doubt
from .survey_review import Review


@dataclass(frozen=True)
class _WithGround(TaggedColumns):
    """The tag is negative for a point that is not ground. Its lowest bits are the kind of return all the same."""

    NEEDS_ORIGINALS = False

    def read(self, source: Source, chunk: Chunk, keep: np.ndarray, chunk_number: int) -> np.ndarray:
        points, classes = super().read(source, chunk, keep, chunk_number), classes_of(chunk, source)
        points[~(is_ground(classes, chunk, source) | (classes == WATER))[keep], 3] -= 2.0**52
        return points


def doubts_in_given_ground(job: PointInput, sources: Sources, staging: Staging, stage: Stage) -> tuple[Doubt, ...]:
    steps, everything = stage.steps(read=6, map=1, review=1), replace(job, points="all", filter=None)
    survey = read_survey(everything, sources, staging, steps["read"].quiet(), _WithGround())
    blocks = SurveyBlocks(survey.store, survey.spacing, survey.crs)

    def planes_of(part: Tile) -> list[np.ndarray]:
        block = blocks.fetch(part, stage)
        classes = np.where(block.points[:, 3] < 0, np.uint8(UNCLASSIFIED), np.uint8(GROUND))
        return mapped(block, classes, blocks.scale, part)

    if sources.catalogue:

        def as_given(core: Tile, _: Stage) -> Iterator[ClassifiedBlock]:
            nothing = np.empty(0, np.int64)
            return (ClassifiedBlock(nothing, nothing, part, planes_of(part), False) for part in blocks.parts(core))

        windows = NotedWindows(survey, blocks, as_given, False)
        return windows.reviewed(survey.store, job.threads, stage.part(0.75, 1)).doubts
    cell_map = CellMap(blocks.scale, partial(staging.scratch_path, "cells"))
    run_all(
        lambda part: cell_map.add(part, planes_of(part)), blocks.parts(blocks.whole), job.threads, steps["map"], ahead=1
    )
    return Review(blocks, cell_map, None)(survey.store, job.threads, steps["review"])
