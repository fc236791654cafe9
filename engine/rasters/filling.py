"""A quick and rough surface through some cells of an array, for measuring what stands on it."""

from __future__ import annotations

import numpy as np


def filled_roughly(heights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The means of ever larger squares fill the gaps, each spread bilinearly. It is 0 if no cell is known."""
    return _filled(np.where(known, heights, 0).astype(np.float32), known.astype(np.float32))


def _filled(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    means = sums / np.maximum(counts, 1)
    if counts.all() or counts.size == 1:
        return np.asarray(means)
    coarse = _filled(_halved(sums), _halved(counts))
    return np.where(counts > 0, means, _doubled(_doubled(coarse).T).T[: len(sums), : sums.shape[1]])


def _halved(values: np.ndarray) -> np.ndarray:
    even = np.pad(values, [(0, side % 2) for side in values.shape])
    return np.asarray(even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2])


def _doubled(values: np.ndarray) -> np.ndarray:
    """Along the first axis."""
    edged, fine = np.pad(values, ((1, 1), (0, 0)), "edge"), np.empty((2 * len(values), values.shape[1]), np.float32)
    fine[::2], fine[1::2] = 0.75 * values + 0.25 * edged[:-2], 0.75 * values + 0.25 * edged[2:]
    return fine
