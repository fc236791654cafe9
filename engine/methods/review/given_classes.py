"""Reviewing ground that a file has already. Nothing is changed, and what would have been is in doubt."""

from __future__ import annotations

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
from ..ground.classifier import TaggedColumns
from .doubts import Doubt
from .survey_review import Review


@dataclass(frozen=True)
class _WithGround(TaggedColumns):
    """The tag is negative for a point that is not ground. Its lowest bits are the kind of return all the same."""

    def read(self, source: Source, chunk: Chunk, keep: np.ndarray, chunk_number: int) -> np.ndarray:
        points, classes = super().read(source, chunk, keep, chunk_number), classes_of(chunk, source)
        points[~(is_ground(classes, chunk, source) | (classes == WATER))[keep], 3] -= 2.0**52
        return points


def doubts_in_given_ground(job: PointInput, sources: Sources, staging: Staging, stage: Stage) -> tuple[Doubt, ...]:
    steps, everything = stage.steps(read=6, map=1, review=1), replace(job, points="all", filter=None)
    survey = read_survey(everything, sources, staging, steps["read"].quiet(), _WithGround())
    blocks = SurveyBlocks(survey.store, survey.spacing, survey.crs)
    cell_map = CellMap(blocks.scale, partial(staging.scratch_path, "cells"))

    def add(part: Tile) -> None:
        block = blocks.fetch(part, stage)
        classes = np.where(block.points[:, 3] < 0, np.uint8(UNCLASSIFIED), np.uint8(GROUND))
        cell_map.add(part, mapped(block, classes, blocks.scale, part))

    run_all(add, blocks.parts(blocks.whole), job.threads, steps["map"], ahead=1)
    return Review(blocks, cell_map, None)(survey.store, job.threads, steps["review"])
