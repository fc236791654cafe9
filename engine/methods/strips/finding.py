"""Telling the flight strips of a survey apart, and finding the line of each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...io.source import Chunk, Source
from ...points.store import RANK_BITS, Batch
from ...points.survey import Columns, Survey
from ...runtime.threads import in_order

STRIP_COLUMNS = Columns(extras=("point_source_id", "gps_time"), numbered=True)
_SOURCE_ID, _TIME = 3, 4
# An aircraft takes far longer than this to turn, and seldom this long to cross water.
_GAP_SECONDS = 10
_SAMPLE_PER_BATCH = 500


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
    """Strips are numbered from 0. `keys` are their ids, the starts of their stretches of time, or their files."""

    rule: str
    keys: np.ndarray
    file_of_chunk: np.ndarray

    def __len__(self) -> int:
        return len(self.keys)

    def name(self, strip: int) -> str:
        return str(strip + 1 if self.rule == "GPS time" else int(self.keys[strip]) + (self.rule == "file"))

    def _of_values(self, values: np.ndarray) -> np.ndarray:
        """−1 for an id or a file that had no selected points."""
        if self.rule == "GPS time":
            return np.maximum(np.searchsorted(self.keys, values, "right") - 1, 0)
        strips = np.minimum(np.searchsorted(self.keys, values), len(self) - 1)
        return np.where(self.keys[strips] == values, strips, -1)

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """For points read with `STRIP_COLUMNS`."""
        if self.rule == "file":
            return self._of_values(self.file_of_chunk[points[:, -1].astype(np.int64) >> RANK_BITS])
        return self._of_values(points[:, _TIME if self.rule == "GPS time" else _SOURCE_ID])

    def of_chunk(self, number: int, source: Source, chunk: Chunk) -> np.ndarray:
        name = "gps_time" if self.rule == "GPS time" else "point_source_id"
        if self.rule != "file" and name in source.attributes:
            return self._of_values(chunk.attribute(name))
        return self._of_values(np.full(len(chunk), self.file_of_chunk[number] if self.rule == "file" else 0))


def find_strips(survey: Survey, threads: int) -> Strips:
    """By point source id, else by gaps in GPS time, else one for each file."""

    def seen(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        points = batch.loaded().points
        return _distinct(points[:, _SOURCE_ID]), _distinct(np.floor(points[np.isfinite(points[:, _TIME]), _TIME]))

    ids, seconds = (np.unique(np.concatenate(parts)) for parts in zip(*in_order(seen, survey.store.batches, threads)))
    files = np.array(survey.file_of_chunk)
    if len(ids) > 1:
        return Strips("point source id", ids, files)
    gaps = np.flatnonzero(np.diff(seconds) > _GAP_SECONDS)
    if len(gaps):
        return Strips("GPS time", np.r_[-np.inf, (seconds[gaps] + seconds[gaps + 1] + 1) / 2], files)
    return Strips("file", np.unique(files[[batch.chunk for batch in survey.store.batches]]), files)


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
