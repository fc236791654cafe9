"""A random sample of a survey's points that is the same however they are split into files or ordered."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...kernels.points.hashing import draws
from ..geometry.grid import Tile
from ..runtime.threads import in_order
from .store import Batch, PointStore
from .tiler import Neighbourhood
from .tiles import Squares

# So many squares, of about this side and with this margin in point spacings, hold some two million points.
_TRIAL_SQUARES, _TRIAL_SIDE, _TRIAL_MARGIN = 48, 128, 40


def random_draws(points: np.ndarray, seed: int) -> np.ndarray:
    """A number from 0 to 1 for each point."""
    values = np.empty(len(points))
    draws(points, seed, values)
    return values


def sample_of(points: Neighbourhood, about: int, threads: int, seed: int = 0) -> np.ndarray:
    """As they are in the store."""
    return sample_points(points.sampled or points.store, about, threads, seed)


def for_trials(points: Neighbourhood, threads: int) -> Neighbourhood:
    """Of a large survey, only some squares that are drawn at random, each with the points around it."""
    if not points.store.is_large:
        return points
    squares = Squares(2.0 ** round(math.log2(_TRIAL_SIDE * points.spacing)))

    def first_drawn(places: np.ndarray) -> np.ndarray:
        places = np.unique(places[np.diff(places, prepend=np.nan) != 0])
        draws = random_draws(np.column_stack([places.real, places.imag, np.zeros(len(places))]), 0)
        return places[np.argsort(draws)[:_TRIAL_SQUARES]]

    def occupied(batch: Batch) -> np.ndarray:
        return first_drawn(np.floor(batch.marking(squares.cell_size)[:, :2] / squares.cell_size) @ (1, 1j))

    drawn = np.sort(first_drawn(np.concatenate(list(in_order(occupied, points.store.batches, threads)))))
    boxes = [squares.bounds(Tile(int(place.real), int(place.imag), 1, 1)) for place in drawn]
    windows = [box.grown(_TRIAL_MARGIN * points.spacing) for box in boxes]

    def fetched(number: int) -> tuple[np.ndarray, np.ndarray]:
        around = points.store.gather(windows[number])
        own = around[np.floor(around[:, :2] / squares.cell_size) @ (1, 1j) == drawn[number]]
        for earlier in filter(windows[number].meets, windows[:number]):
            x, y = around[:, 0], around[:, 1]
            around = around[(x < earlier.west) | (x > earlier.east) | (y < earlier.south) | (y > earlier.north)]
        return points.seen(own), points.seen(around)

    parts = zip(*in_order(fetched, range(len(drawn)), threads, ahead=1))
    sampled, store = (PointStore([Batch.of(each) for each in part if len(each)]) for part in parts)
    return replace(points, store=store, view=None, sampled=sampled)


def sample_points(store: PointStore, about: int, threads: int, seed: int = 0) -> np.ndarray:
    def pick(batch: Batch) -> np.ndarray:
        points = batch.loaded().points
        return points[random_draws(points, seed) < about / store.count]

    sample = np.concatenate(list(in_order(pick, store.batches, threads)))
    return sample[np.lexsort(sample.T[::-1])]
