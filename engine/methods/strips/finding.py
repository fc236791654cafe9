"""Telling the flight strips of a survey apart, and finding the line of each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...io.source import Chunk, Source
from ...points.reading import Columns
from ...points.selection import Selection
from ...points.store import RANK_BITS, Batch
from ...points.survey import Survey
from ...runtime.threads import in_order
from .passes import follows_a_line, turns_in

STRIP_COLUMNS = Columns(extras=("point_source_id", "gps_time"), numbered=True)
_SOURCE_ID, _TIME = 3, 4
# An aircraft takes far longer than this to turn, and seldom this long to cross water.
_GAP_SECONDS = 10
# Some scan lines take about this long.
_SWEEP_SECONDS = 0.05
# An id that has less than this share of the points may be a stray.
_STRAY_SHARE = 0.02
_SAMPLE_PER_BATCH, _SAMPLE_OF_ALL = 500, 100_000
_BY_ID, _BY_TIME, _BY_FILE, _BY_ORDER = "point source id", "GPS time", "file", "the order of the points"
_BY_STARTS = (_BY_TIME, _BY_ORDER)


class Frame(NamedTuple):
    """A strip's own axes: `along` the heading and `across` it to the right, from the middle of its points."""

    x: float
    y: float
    heading: float
    half_length: float
    half_width: float

    def coordinates(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east, north = math.sin(self.heading), math.cos(self.heading)
        return (x - self.x) * east + (y - self.y) * north, (x - self.x) * north - (y - self.y) * east


@dataclass(frozen=True)
class Strips:
    """Strips are numbered from 0. `keys` are their ids, their files, or where they start in time or in the input.

    `certain` is false if the points may well hold more strips than these.
    """

    rule: str
    keys: np.ndarray
    file_of_chunk: np.ndarray
    certain: bool = True

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def from_the_flight(self) -> bool:
        """Files and the order of records may also divide points by class or by date."""
        return self.rule in (_BY_ID, _BY_TIME)

    @property
    def by_order(self) -> bool:
        return self.rule == _BY_ORDER

    def name(self, strip: int) -> str:
        return str(strip + 1 if self.rule in _BY_STARTS else int(self.keys[strip]) + (self.rule == _BY_FILE))

    def _of_values(self, values: np.ndarray) -> np.ndarray:
        """−1 for an id or a file that had no selected points."""
        if self.rule in _BY_STARTS:
            return np.maximum(np.searchsorted(self.keys, values, "right") - 1, 0)
        strips = np.minimum(np.searchsorted(self.keys, values), len(self) - 1)
        return np.where(self.keys[strips] == values, strips, -1)

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """For points read with `STRIP_COLUMNS`."""
        if self.rule == _BY_FILE:
            return self._of_values(self.file_of_chunk[points[:, -1].astype(np.int64) >> RANK_BITS])
        return self._of_values(points[:, {_BY_ID: _SOURCE_ID, _BY_TIME: _TIME, _BY_ORDER: -1}[self.rule]])

    def of_chunk(self, selection: Selection, number: int, source: Source, chunk: Chunk) -> np.ndarray:
        """`selection` is that of the survey in which the strips were found."""
        if self.rule == _BY_FILE:
            return self._of_values(np.full(len(chunk), self.file_of_chunk[number]))
        if self.rule == _BY_ORDER:
            return self._of_values((number << RANK_BITS) + np.cumsum(selection.mask(chunk, source)) - 1)
        name = "gps_time" if self.rule == _BY_TIME else "point_source_id"
        return self._of_values(chunk.attribute(name) if name in source.attributes else np.zeros(len(chunk)))


def find_strips(survey: Survey, threads: int) -> Strips:
    """By point source id, else by pauses and turns in GPS time, else one for each file, else by the records' order."""

    def seen(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = batch.loaded().points
        seconds = _distinct(np.floor(points[np.isfinite(points[:, _TIME]), _TIME]))
        return _distinct(points[:, _SOURCE_ID]), seconds, points[::stride].copy()

    stride, files = survey.store.count // _SAMPLE_OF_ALL + 1, np.array(survey.file_of_chunk)
    ids, seconds, sample = map(np.concatenate, zip(*in_order(seen, survey.store.batches, threads)))
    ids, seconds, spacing = np.unique(ids), np.unique(seconds), survey.spacing * math.sqrt(stride)
    strips = partial(Strips, file_of_chunk=files)
    usual_ids = np.unique(sample[:, _SOURCE_ID], return_counts=True)[1] > _STRAY_SHARE * len(sample)
    if len(ids) > 1 and np.count_nonzero(usual_ids) != 1:
        return strips(_BY_ID, ids)

    flown = sample[np.isfinite(sample[:, _TIME])][:, [_TIME, 0, 1]]
    flown = flown[np.argsort(flown[:, 0], kind="stable")]
    gaps = np.flatnonzero(np.diff(seconds) > _GAP_SECONDS)
    starts = list((seconds[gaps] + seconds[gaps + 1] + 1) / 2)
    for stretch in np.split(flown, np.searchsorted(flown[:, 0], starts)):
        starts += turns_in(stretch, _SWEEP_SECONDS, spacing)
    # Time overrules stray ids only if it divides the points that have the usual one.
    usual = sample[sample[:, _SOURCE_ID] == np.median(sample[:, _SOURCE_ID]), _TIME]
    if starts and (len(ids) == 1 or np.ptp(np.searchsorted(sorted(starts), usual))):
        return strips(_BY_TIME, np.r_[-np.inf, sorted(starts)])
    if len(ids) > 1:
        return strips(_BY_ID, ids)

    own_files, one_pass = np.unique(files[[batch.chunk for batch in survey.store.batches]]), follows_a_line(flown)
    if len(own_files) == 1 and not one_pass and (starts := _turns_by_order(survey, sample, spacing)):
        return strips(_BY_ORDER, np.r_[-np.inf, starts])
    return strips(_BY_FILE, own_files, certain=one_pass)


def _turns_by_order(survey: Survey, sample: np.ndarray, spacing: float) -> list[float]:
    """As the numbers of points."""
    store, sample = survey.store, sample[np.argsort(sample[:, -1])]
    places = turns_in(np.column_stack([store.places_of(sample), sample[:, :2]]), 2 * math.sqrt(store.count), spacing)
    chunks = np.searchsorted(store.chunk_starts, places, "right") - 1
    return list((chunks << RANK_BITS) + (places - store.chunk_starts[chunks]))


def _distinct(values: np.ndarray) -> np.ndarray:
    """Such values come in long runs, which are dropped before sorting."""
    return np.unique(values[np.diff(values, prepend=np.nan) != 0])


def find_frames(survey: Survey, strips: Strips, threads: int) -> list[Frame]:
    def some_of_each(batch: Batch) -> np.ndarray:
        points = batch.loaded().points
        points = points[:: max(len(points) // (100 * _SAMPLE_PER_BATCH), 1)]
        labels, parts = strips.of_points(points), []
        for strip in np.unique(labels):
            own = np.flatnonzero(labels == strip)
            own = own[:: max(len(own) // _SAMPLE_PER_BATCH, 1)]
            parts.append(np.column_stack([labels[own], points[own, 0], points[own, 1], points[own, _TIME]]))
        return np.concatenate(parts)

    sample = np.concatenate(list(in_order(some_of_each, survey.store.batches, threads)))
    sample = sample[np.argsort(sample[:, 0], kind="stable")]
    parts = np.split(sample[:, 1:], np.searchsorted(sample[:, 0], np.arange(1, len(strips))))
    return [_frame(part, survey.spacing) if len(part) else Frame(0, 0, 0, 1, 1) for part in parts]


def _frame(sample: np.ndarray, least: float) -> Frame:
    """Time rises along the flight, whatever shape a tile cuts from the strip. Without it, the long axis serves."""
    middle = sample.mean(axis=0)
    places, times = sample[:, :2] - middle[:2], np.nan_to_num(sample[:, 2] - middle[2])
    direction = np.linalg.lstsq(places, times, rcond=1e-6)[0]
    if not np.var(times - places @ direction) < 0.5 * np.var(times):
        direction = np.linalg.eigh(places.T @ places)[1][:, -1]
    heading = math.atan2(direction[0], direction[1]) % (2 * math.pi)
    along, across = Frame(middle[0], middle[1], heading, 0, 0).coordinates(sample[:, 0], sample[:, 1])
    ahead, right = (along.max() + along.min()) / 2, (across.max() + across.min()) / 2
    return Frame(
        middle[0] + ahead * math.sin(heading) + right * math.cos(heading),
        middle[1] + ahead * math.cos(heading) - right * math.sin(heading),
        heading,
        max(float(np.ptp(along)) / 2, least),
        max(float(np.ptp(across)) / 2, least),
    )
