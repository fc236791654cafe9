"""Telling the flight strips of a survey apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....kernels.points.strip_corrections import label_strips
from ...io.source import Chunk, Source
from ...points.chunk_reading import Columns
from ...points.omissions import named
from ...points.selection import Selection
from ...points.store import RANK_BITS, Batch, PointStore
from ...points.survey import Survey
from ...runtime.threads import in_order
from .passes import follows_a_line, turns_in
from .sample import SOURCE_ID, TIME, StripSample
from .strays import find_strays

STRIP_COLUMNS = Columns(extras=("point_source_id", "gps_time"), numbered=True)
# An aircraft takes far longer than this to turn, and seldom this long to cross water.
_GAP_SECONDS = 10
# Some scan lines take about this long.
_SWEEP_SECONDS = 0.05
# An id with less than this share of the points does not show that the others were given ids by strip.
_MINOR_SHARE = 0.02
_SAMPLE_OF_ALL = 100_000
_BY_ID, _BY_TIME, _BY_FILE, _BY_ORDER = "point source id", "GPS time", "file", "the order of the points"
_BY_STARTS = (_BY_TIME, _BY_ORDER)


@dataclass(frozen=True)
class Strips:
    """`keys` are the ids or the files of a survey's parts, or where those start in time or in the input.

    Parts that are `strays` have the number −1, and are never moved. The others are the strips, numbered from 0.
    `certain` is false if the points may well hold more strips than these.
    """

    rule: str
    keys: np.ndarray
    strays: np.ndarray
    file_of_chunk: np.ndarray
    certain: bool = True

    def __len__(self) -> int:
        return int(np.count_nonzero(~self.strays))

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.where(self.strays, -1, np.cumsum(~self.strays) - 1)

    @property
    def strays_in_words(self) -> str:
        if self.rule in _BY_STARTS:
            return f"Points with a stray {self.rule}"
        names = [str(int(key) + (self.rule == _BY_FILE)) for key in self.keys[self.strays]]
        return f"The points of {self.rule} {named(names)}"

    @property
    def from_the_flight(self) -> bool:
        """Files and the order of records may also divide points by class or by date."""
        return self.rule in (_BY_ID, _BY_TIME)

    def narrowed(self, store: PointStore) -> PointStore:
        """With no more columns than `of_points` needs."""
        return store.with_few_columns() if self.rule == _BY_ID else store

    @property
    def by_order(self) -> bool:
        return self.rule == _BY_ORDER

    def name(self, strip: int) -> str:
        return str(
            strip + 1 if self.rule in _BY_STARTS else int(self.keys[~self.strays][strip]) + (self.rule == _BY_FILE)
        )

    def _of_values(self, values: np.ndarray) -> np.ndarray:
        """−1 for strays, and for an id or a file that had no selected points."""
        labels = np.empty(len(values), np.int64)
        keys, numbers = self.keys.astype(float), self.numbers.astype(np.int64)
        label_strips(keys, numbers, self.rule in _BY_STARTS, np.ascontiguousarray(values, float), labels)
        return labels

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """For points read with `STRIP_COLUMNS`."""
        if self.rule == _BY_FILE:
            return self._of_values(self.file_of_chunk[points[:, -1].astype(np.int64) >> RANK_BITS])
        return self._of_values(points[:, {_BY_ID: SOURCE_ID, _BY_TIME: TIME, _BY_ORDER: -1}[self.rule]])

    def of_chunk(self, selection: Selection, number: int, source: Source, chunk: Chunk) -> np.ndarray:
        """`selection` is that of the survey in which the strips were found."""
        if self.rule == _BY_FILE:
            return self._of_values(np.full(len(chunk), self.file_of_chunk[number]))
        if self.rule == _BY_ORDER:
            return self._of_values((number << RANK_BITS) + np.cumsum(selection.mask(chunk, source)) - 1)
        name = "gps_time" if self.rule == _BY_TIME else "point_source_id"
        return self._of_values(chunk.attribute(name) if name in source.attributes else np.zeros(len(chunk)))


class Division(NamedTuple):
    """The strips, a sample of their points, and the share of the survey's points that are strays."""

    strips: Strips
    sample: StripSample
    stray_share: float


def find_strips(survey: Survey, threads: int) -> Division:
    """By point source id, else by pauses and turns in GPS time, else one for each file, else by the records' order."""

    def seen(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = batch.excerpt() if survey.store.is_large else batch.loaded().points
        seconds = _distinct(np.floor(points[np.isfinite(points[:, TIME]), TIME]))
        return (
            _distinct(points[:, SOURCE_ID]),
            seconds,
            batch.sample(stride) if survey.store.is_large else points[::stride].copy(),
        )

    stride, files = survey.store.count // _SAMPLE_OF_ALL + 1, np.array(survey.file_of_chunk)
    if survey.store.is_large:
        stride = max(stride, *(batch.excerpt_stride for batch in survey.store.batches))
    ids, seconds, sample = map(np.concatenate, zip(*in_order(seen, survey.store.batches, threads)))
    ids, seconds, spacing = np.unique(ids), np.unique(seconds), survey.spacing * math.sqrt(stride)
    divided = partial(_divided, survey, threads)
    by_id = divided(_BY_ID, ids, with_strays=True) if len(ids) > 1 else None
    usual = sample
    if by_id and len(by_id.strips):
        counts = by_id.sample.counts(len(by_id.strips))
        if len(counts) > 1 and np.count_nonzero(counts > _MINOR_SHARE * survey.store.count) != 1:
            return by_id
        usual = sample[by_id.strips.of_points(sample) == np.argmax(counts)]

    flown = usual[np.isfinite(usual[:, TIME])][:, [TIME, 0, 1]]
    flown = flown[np.argsort(flown[:, 0], kind="stable")]
    gaps = np.flatnonzero(np.diff(seconds) > _GAP_SECONDS)
    starts = list((seconds[gaps] + seconds[gaps + 1] + 1) / 2)
    for stretch in np.split(flown, np.searchsorted(flown[:, 0], starts)):
        starts += turns_in(stretch, _SWEEP_SECONDS, spacing)
    # Time overrules minor ids only if it divides the points that have the usual one.
    if starts and (not by_id or np.ptp(np.searchsorted(sorted(starts), usual[:, TIME]))):
        by_time = divided(_BY_TIME, np.r_[-np.inf, sorted(starts)], with_strays=True)
        if len(by_time.strips):
            return by_time
    if by_id and len(by_id.strips) > 1:
        return by_id

    own_files, one_pass = np.unique(files[[batch.chunk for batch in survey.store.batches]]), follows_a_line(flown)
    if len(own_files) == 1 and not one_pass and (starts := _turns_by_order(survey, usual, spacing)):
        return divided(_BY_ORDER, np.r_[-np.inf, starts])
    if by_id and len(by_id.strips) and len(own_files) == 1:
        return by_id._replace(strips=replace(by_id.strips, certain=one_pass))
    # A file is a strip because the user says so, unless the ids show that the survey has strays.
    return divided(_BY_FILE, own_files, with_strays=bool(by_id and len(by_id.strips)), certain=one_pass)


def _divided(
    survey: Survey, threads: int, rule: str, keys: np.ndarray, *, with_strays: bool = False, certain: bool = True
) -> Division:
    parts = Strips(rule, keys, np.zeros(len(keys), bool), np.array(survey.file_of_chunk), certain)
    sample = StripSample.of(survey, parts.of_points, threads)
    if not with_strays:
        return Division(parts, sample, 0.0)
    strips = replace(parts, strays=find_strays(sample, len(keys), survey.spacing))
    kept = ~strips.strays[sample.label]
    own = sample._replace(label=strips.numbers[sample.label]).where(kept)
    return Division(strips, own, float(np.average(~kept, weights=sample.weight)))


def _turns_by_order(survey: Survey, sample: np.ndarray, spacing: float) -> list[float]:
    """As the numbers of points."""
    store, sample = survey.store, sample[np.argsort(sample[:, -1])]
    places = turns_in(np.column_stack([store.places_of(sample), sample[:, :2]]), 2 * math.sqrt(store.count), spacing)
    chunks = np.searchsorted(store.chunk_starts, places, "right") - 1
    return list((chunks << RANK_BITS) + (places - store.chunk_starts[chunks]))


def _distinct(values: np.ndarray) -> np.ndarray:
    """Such values come in long runs, which are dropped before sorting."""
    return np.unique(values[np.diff(values, prepend=np.nan) != 0])
