"""Bringing points onto the map of what they are compared with. Their heights stay as they are."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry.operations import operation_in_words
from ..geometry.reprojection import Reprojection
from ..jobs.resources import Resources
from ..points.density import point_spacing
from ..points.store import Batch, PointStore, StoreBuilder
from ..points.survey import Survey
from ..runtime.feedback import Stage
from ..runtime.memory import Memory
from ..runtime.progress import each_result
from ..runtime.staging import Staging


def tell_of_move(move: Reprojection, name: str, stage: Stage) -> None:
    stage.info(f"The points are moved from {move.source.name} to {move.target.name} by {operation_in_words(move)}.")
    if move.is_ballpark:
        stage.warn(
            f"No shift is known from the datum of {name} to that of {move.target.name}, so the points may lie hundreds "
            "of metres off. Give both in one CRS."
        )


def first_place(survey: Survey) -> np.ndarray:
    return np.array(survey.store.batches[0].loaded().points[0, :3])


def reprojected(survey: Survey, move: Reprojection, job: Resources, staging: Staging, stage: Stage) -> Survey:
    builder = StoreBuilder(Memory.of(job, staging).spare // 4, partial(staging.scratch_path, "moved"))

    def moved(batch: Batch) -> Batch:
        points = batch.loaded().points
        return Batch.of(np.column_stack([move(points[:, :3]), points[:, 3:]]))

    for batch in each_result(moved, survey.store.batches, job.threads, stage):
        builder.add(batch)
    store = PointStore(builder.batches)
    return replace(survey, store=store, spacing=point_spacing(store, job.threads))
