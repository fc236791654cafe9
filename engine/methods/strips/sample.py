"""A sample of a survey in which even the smallest strip shows, and the line of each strip."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...points.store import Batch
from ...points.survey import Survey
from ...runtime.threads import in_order

# The columns that `STRIP_COLUMNS` adds to x, y and z.
SOURCE_ID, TIME = 3, 4
_LOOKED_AT_PER_BATCH, _LEAST_PER_BATCH, _OF_ALL = 50_000, 500, 50_000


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

    def around(self, x: np.ndarray, y: np.ndarray, least: float) -> Frame:
        """The frame of this heading that just holds these places. Its half sides are no shorter than `least`."""
        along, across = self.coordinates(x, y)
        ahead, right = (along.max() + along.min()) / 2, (across.max() + across.min()) / 2
        return Frame(
            self.x + ahead * math.sin(self.heading) + right * math.cos(self.heading),
            self.y + ahead * math.cos(self.heading) - right * math.sin(self.heading),
            self.heading,
            max(float(np.ptp(along)) / 2, least),
            max(float(np.ptp(across)) / 2, least),
        )


class StripSample(NamedTuple):
    """Arrays, an entry each, in the order of their `label`. An entry stands for `weight` points."""

    label: np.ndarray
    x: np.ndarray
    y: np.ndarray
    time: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, survey: Survey, labels_of: Callable[[np.ndarray], np.ndarray], threads: int) -> StripSample:
        def some_of_each(batch: Batch) -> StripSample:
            if survey.store.is_large:
                stride, points = batch.excerpt_stride, batch.excerpt()
            else:
                stride = max(batch.count // _LOOKED_AT_PER_BATCH, 1)
                points = batch.loaded().points[::stride]
            labels = labels_of(points)
            order = np.argsort(labels, kind="stable")
            _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
            steps = np.minimum(sizes // _LEAST_PER_BATCH, survey.store.count // _OF_ALL // stride).clip(min=1)
            ranks, steps = np.arange(len(order)) - np.repeat(starts, sizes), np.repeat(steps, sizes)
            chosen = ranks % steps == 0
            x, y, time = points[order[chosen]][:, [0, 1, TIME]].T
            return cls(labels[order[chosen]], x, y, time, stride * steps[chosen])

        sample = cls(*map(np.concatenate, zip(*in_order(some_of_each, survey.store.batches, threads))))
        return sample.where(np.argsort(sample.label, kind="stable"))

    def where(self, mask: np.ndarray | slice) -> StripSample:
        return StripSample(*(values[mask] for values in self))

    def of_label(self, label: int) -> StripSample:
        return self.where(slice(*np.searchsorted(self.label, (label, label + 1))))

    def counts(self, labels: int) -> np.ndarray:
        """About how many points have each label."""
        return np.bincount(self.label, self.weight, labels)

    def frame(self, least: float) -> Frame:
        """Time rises along the flight, whatever shape a tile cuts from the strip. Without it, the long axis serves."""
        if not len(self.x):
            return Frame(0, 0, 0, 1, 1)
        x, y = float(self.x.mean()), float(self.y.mean())
        places, times = np.column_stack([self.x - x, self.y - y]), np.nan_to_num(self.time - self.time.mean())
        direction = np.linalg.lstsq(places, times, rcond=1e-6)[0]
        if not np.var(times - places @ direction) < 0.5 * np.var(times):
            direction = np.linalg.eigh(places.T @ places)[1][:, -1]
        heading = math.atan2(direction[0], direction[1]) % (2 * math.pi)
        return Frame(x, y, heading, 0, 0).around(self.x, self.y, least)
