"""The classes that are found for a survey, kept at a byte for each point."""

from __future__ import annotations

import json
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....kernels.ground.lowest_points import ECHO_BITS
from ...geometry.crs import Crs
from ...geometry.rounding import two_digits
from ...io.json_records import from_json, to_json
from ...io.source import Chunk, Source
from ...jobs.point_input import PointInput
from ...points.reading import read_survey
from ...points.reclassified import Reclassified, classes_in
from ...points.selection import BRIDGE, BUILDING, GROUND, UNCLASSIFIED, WATER, Selection
from ...points.sources import Sources
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...runtime.compiling import after_compiling
from ...runtime.feedback import Stage
from ...runtime.memory import MB, Memory
from ...runtime.staging import Staging
from ...runtime.threads import thread_count
from ..review.doubts import Doubt
from ..review.survey_review import Review
from .blocks import SurveyBlocks
from .cell_map import CellMap
from .classifier import BYTES_PER_WINDOW, Classifier, TaggedColumns
from .kept_ground import entry_for
from .model import Model, shipped_model
from .noted_classes import NotedClasses
from .noted_windows import DOUBT_RECORDS

# The share of the spare memory that the points may take. The windows have the rest.
_FOR_POINTS = 0.2
# Each point is fetched only twice, so holding more than this gains no speed.
_MOST_FOR_POINTS = 40 * MB
_COUNTED_AT_A_TIME = 1 << 22
# For `translate`. It leaves only ground, noise and class 1: the others are hints for a DEM, and not fit to deliver.
WITHOUT_HINTS = np.arange(256, dtype=np.uint8)
WITHOUT_HINTS[[BUILDING, BRIDGE, WATER]] = UNCLASSIFIED, UNCLASSIFIED, GROUND


def read_raw(job: PointInput, sources: Sources, noise: tuple[int, ...], staging: Staging, stage: Stage) -> Survey:
    """The `noise` classes stay out."""
    room = min(int(_FOR_POINTS * Memory.of(job, staging).spare), _MOST_FOR_POINTS)
    # The classes, at a byte for each point, come out of the same share.
    return read_survey(job, sources, staging, stage, TaggedColumns(), noise=noise, room=max(room - sources.count, 0))


def classify(
    store: PointStore, spacing: float, crs: Crs, model: Model, classes: np.ndarray, wanted: PointStore,
    new_file: Callable[[], str], threads: int, stage: Stage,
) -> tuple[Doubt, ...]:  # fmt: skip
    """Fill in the `classes` of at least the `wanted` points, and return the doubts.

    Some buildings, bridges and water get their own classes, as hints for a DEM.
    """
    spacing = two_digits(spacing)  # so that a change to one file of many leaves the classes of the others alone
    blocks, steps = SurveyBlocks(store, spacing, crs), stage.steps(networks=12, objects=1)
    cell_map = CellMap(blocks.scale, new_file)
    Classifier(blocks, spacing, crs, model).fill(classes, cell_map, wanted, threads, steps["networks"])
    return Review(blocks, cell_map, classes)(wanted, threads, steps["objects"])


@dataclass(frozen=True)
class SurveyClasses:
    """`classes` is for the selected points in their order, of which the first `count` were wanted."""

    classes: np.ndarray
    count: int
    selection: Selection
    chunk_starts: np.ndarray
    file_of_chunk: tuple[int, ...]
    doubts: tuple[Doubt, ...]

    @classmethod
    def of(cls, survey: Survey, files: int, job: PointInput, staging: Staging, stage: Stage) -> SurveyClasses:
        """For the survey's first `files`. The others only show what lies around those."""
        store, memory = survey.store, Memory.of(job, staging)
        classes = memory.zeros(store.places, np.uint8)
        wanted = _batches_of_first(files, survey)
        threads = _affordable_threads(job, store, staging)
        doubts: tuple[Doubt, ...] = ()
        if wanted:
            stage = after_compiling("classifyground", threads, stage)
            doubts = classify(
                store, survey.spacing, survey.crs, shipped_model(), classes, PointStore(wanted),
                partial(staging.scratch_path, "cells"), threads, stage,
            )  # fmt: skip
        for batch in survey.originals:
            repeated, first = (batch.loaded().points[:, [column]].astype(np.int64) >> ECHO_BITS for column in (2, 3))
            classes[store.places_of(repeated)] = classes[store.places_of(first)]
        count = int(store.chunk_starts[min(bisect_left(survey.file_of_chunk, files), len(store.chunk_starts) - 1)])
        return cls(classes, count, survey.selection, store.chunk_starts, survey.file_of_chunk, doubts)

    @classmethod
    def kept_or_found(
        cls, sources: Sources, selection: Selection, files: int, read: Callable[[], Survey], job: PointInput,
        staging: Staging, stage: Stage,
    ) -> SurveyClasses:  # fmt: skip
        """As `of`, for the survey that `read` makes of this selection from the `sources`."""
        kept = entry_for(job, sources.files, (files, selection), sources.count, staging)
        findings = kept.read("findings") if kept else None
        if (
            kept
            and findings
            and (classes := kept.read("classes", partial(Memory.of(job, staging).zeros, dtype=np.uint8)))
        ):
            stage.info("The files are unchanged, so the ground that an earlier run found is used.")
            count, *rest = from_json(json.loads(findings[0].tobytes()), DOUBT_RECORDS)
            return cls(classes[0], count, selection, *rest)
        found = cls.of(read(), files, job, staging, stage)
        if kept:
            text = json.dumps(to_json([found.count, found.chunk_starts, found.file_of_chunk, found.doubts]))
            kept.write("classes", found.classes)
            kept.write("findings", np.frombuffer(text.encode(), np.uint8))
        return found

    def count_of(self, numbers: Sequence[int]) -> int:
        own = self.classes[: self.count]
        parts = (own[start : start + _COUNTED_AT_A_TIME] for start in range(0, len(own), _COUNTED_AT_A_TIME))
        return sum(np.count_nonzero(part == number) for part in parts for number in numbers)

    def translate(self, table: np.ndarray) -> None:
        for start in range(0, len(self.classes), _COUNTED_AT_A_TIME):
            part = self.classes[start : start + _COUNTED_AT_A_TIME]
            part[:] = table[part]

    def of_chunk(self, kept: np.ndarray, source: Source, number: int, chunk: Chunk) -> np.ndarray:
        """For the survey's chunk of this number. Points that were not selected keep their classes, and so do those
        whose class is true in `kept`."""
        classes, selected = classes_in(source, chunk), self.selection.mask(chunk, source)
        if selected.any():
            old, new = classes[selected], self.classes[self.chunk_starts[number] : self.chunk_starts[number + 1]]
            classes[selected] = np.where(kept.take(old), old, new)
        return classes

    def of_chunk_in_file(self, kept: np.ndarray, file: int, source: Source, number: int, chunk: Chunk) -> np.ndarray:
        return self.of_chunk(kept, source, self.file_of_chunk.index(file) + number, chunk)

    def reclassified(self, kept: np.ndarray, file: int, source: Source) -> Reclassified:
        """The survey's file of this number, with its new classes."""
        return Reclassified(source, partial(self.of_chunk_in_file, kept, file, source))


def found_classes(
    sources: Sources, selection: Selection, files: int, read: Callable[[], Survey], job: PointInput, staging: Staging,
    stage: Stage,
) -> SurveyClasses | NotedClasses:  # fmt: skip
    """As `SurveyClasses.kept_or_found`. A tiled job has them in its notebook."""
    if sources.catalogue is None:
        return SurveyClasses.kept_or_found(sources, selection, files, read, job, staging, stage)
    survey = read()
    wanted, threads = _batches_of_first(files, survey), _affordable_threads(job, survey.store, staging)
    stage = stage if stage.cluster else after_compiling("classifyground", threads, stage)
    return NotedClasses.of(survey, PointStore(wanted or survey.store.batches[:1]), threads, stage)


def _batches_of_first(files: int, survey: Survey) -> list[Batch]:
    return [batch for batch in survey.store.batches if survey.file_of_chunk[batch.chunk] < files]


def _affordable_threads(job: PointInput, store: PointStore, staging: Staging) -> int:
    spare = Memory.of(job, staging).spare - store.bytes_held
    return min(thread_count(job.threads), max(spare // BYTES_PER_WINDOW, 1))
