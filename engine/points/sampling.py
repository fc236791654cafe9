"""A random sample of a survey's points that is the same however they are split into files or ordered."""

from __future__ import annotations

import numpy as np

from ...kernels.points.hashing import draws
from ..runtime.threads import in_order
from .store import Batch, PointStore


def random_draws(points: np.ndarray, seed: int) -> np.ndarray:
    """A number from 0 to 1 for each point."""
    values = np.empty(len(points))
    draws(points, seed, values)
    return values


def sample_points(store: PointStore, about: int, threads: int, seed: int = 0) -> np.ndarray:
    def pick(batch: Batch) -> np.ndarray:
        points = batch.loaded().points
        return points[random_draws(points, seed) < about / store.count]

    sample = np.concatenate(list(in_order(pick, store.batches, threads)))
    return sample[np.lexsort(sample.T[::-1])]
