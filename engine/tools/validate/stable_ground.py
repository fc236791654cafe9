"""A sample of the ground that has not changed between two DEMs. Its differences are their errors."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Tile
from ...methods.change.area import Area
from ...methods.change.scatter import Scatter, commonest, robust_deviation
from ...methods.ground.ground_height import GroundLevel
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from .epochs import Epochs

_MOST_WINDOWS, _WINDOW, PATCH = 32, 128, 8
# A patch has changed if its mean lies beyond both so many of the patches' own deviations and so many of a cell's.
_CHANGED_PATCHES, _CHANGED_CELLS = 3.5, 1.5
# In deviations: the most that one cell counts for in its patch's mean.
_CLIPPED = 4.0
_LEAST_NOISE_METRES = 0.0005


class StableGround(NamedTuple):
    """Arrays with an entry for each cell, and the `share` of the cells looked at that they are.

    `stated` has a row of deviations for each uncertainty raster.
    """

    differences: np.ndarray
    slopes: np.ndarray
    cols: np.ndarray
    rows: np.ndarray
    stated: np.ndarray
    share: float

    @property
    def offset(self) -> float:
        return float(np.median(self.differences))


def find_stable_ground(
    epochs: Epochs, stated: Sequence[GroundLevel], area: Area | None, threads: int, stage: Stage
) -> StableGround | None:
    """All of the `area`, if one is given. None if the two have no cell in common there."""
    grid = epochs.dem.grid
    across, down = -(-grid.cols // _WINDOW), -(-grid.rows // _WINDOW)

    def window(number: int) -> tuple[Tile, np.ndarray] | None:
        tile = Tile(number % across * _WINDOW, number // across * _WINDOW, _WINDOW, _WINDOW)
        inside = area.polygons.covers(*grid.centres(tile)) if area else np.ones(1, bool)
        if not inside.any():
            return None
        differences, slopes = epochs.compared(tile)
        differences = np.where(inside, differences, np.nan)
        if np.isnan(differences).all():
            return None
        return tile, np.array([differences, slopes, *(epochs.at_centres(level, tile) for level in stated)])

    numbers = np.random.default_rng(0).permutation(across * down).tolist()
    found = list(islice(filter(None, each_result(window, numbers, threads, stage.still(), ahead=1)), _MOST_WINDOWS))
    if not found:
        return None
    values = np.stack([each for _, each in found], axis=1)
    is_known = np.isfinite(values[0])
    is_stable = is_known if area else _unchanged(_scores(values, is_known, epochs), is_known)
    windows, rows, cols = np.nonzero(is_stable)
    corners = np.array([tile[:2] for tile, _ in found])[windows]
    differences, slopes = values[0][is_stable], values[1][is_stable]
    share = len(differences) / np.count_nonzero(is_known)
    return StableGround(differences, slopes, corners[:, 0] + cols, corners[:, 1] + rows, values[2:, is_stable], share)


def _scores(values: np.ndarray, is_known: np.ndarray, epochs: Epochs) -> np.ndarray:
    """The differences from the commonest, in their own deviations. Those follow the slope, or the stated ones."""
    (differences, slopes), stated = values[:2], np.sqrt((values[2:] ** 2).sum(axis=0))
    rests, least = differences - commonest(differences[is_known]), _LEAST_NOISE_METRES / epochs.dem.crs.z_unit
    level, apart = Scatter.of(rests[is_known], slopes[is_known])
    deviations = Scatter(max(level, least), min(apart, epochs.cell_sides.max())).at(slopes)
    if (is_stated := is_known & (stated > 0)).any():
        deviations[is_stated] = stated[is_stated] * robust_deviation(rests[is_stated] / stated[is_stated])
    return np.asarray(np.nan_to_num(rests / deviations.clip(min=least)).clip(-_CLIPPED, _CLIPPED))


def _unchanged(scores: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Whole patches are kept or left out, with their neighbours, so that the noise keeps its tails."""
    sums, counts = (
        each.reshape(-1, _WINDOW // PATCH, PATCH, _WINDOW // PATCH, PATCH).sum(axis=(2, 4))
        for each in (scores, is_known)
    )
    means = sums / counts.clip(min=1)
    limit = min(max(_CHANGED_PATCHES * robust_deviation(means[counts > 0]), _CHANGED_CELLS), 0.9 * _CLIPPED)
    near = np.pad(np.abs(means) > limit, ((0, 0), (1, 1), (1, 1)))
    near = near[:, :-2] | near[:, 1:-1] | near[:, 2:]
    near = near[:, :, :-2] | near[:, :, 1:-1] | near[:, :, 2:]
    is_stable = is_known & ~near.repeat(PATCH, axis=1).repeat(PATCH, axis=2)
    # Where change is strewn all over, only single cells can be told from it.
    return np.asarray(is_stable if is_stable.sum() > 0.1 * is_known.sum() else is_known & (np.abs(scores) < _CLIPPED))
