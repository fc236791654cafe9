"""The equations of one step towards the motion, with weights that leave real change out.

A residual is the windows' height less the moved sample's. Least squares would multiply it by the windows' own slope,
whose noise goes with that of their height: it would pull a shift towards half a cell, and find one on flat ground.
So it is multiplied by the slope of the other terrain, as an instrumental variable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..change.scatter import Scatter, commonest, robust_deviation
from .motion import UP, Motion
from .overlap import Overlap

# Tukey's biweight ends at so many deviations.
_OUTLIER = 4.0
# In metres. A few control points can agree by chance.
_LEAST_NOISE, _LEAST_CONTROL_NOISE = 0.001, 0.02
# In cells: by how much the terrains may still lie apart when a fit starts, and at its end.
_MOST_APART, _LEAST_APART = 1.5, 0.03
# A change is sought in patches of so many cells, whose means scatter by at least this share of the noise.
PATCH_CELLS, _LEAST_PATCH_SCATTER = 10, 0.4
# Control points have no slopes. The windows' rise between places so many cells to either side serves.
_WIDE_CELLS = 3


class StepEquations(NamedTuple):
    """A row for each sample. A step changes its residual by `gradients @ step`. Unknown ones have no weight."""

    residuals: np.ndarray
    gradients: np.ndarray
    instruments: np.ndarray
    weights: np.ndarray
    is_known: np.ndarray

    def step(self, directions: np.ndarray) -> np.ndarray:
        """Within the directions, which are columns of six parameters."""
        weighted = self.instruments.T * self.weights
        normal = directions.T @ (weighted @ self.gradients) @ directions
        return np.asarray(-directions @ solved(normal, directions.T @ (weighted @ self.residuals)))


def solved(normal: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For one system or a stack of them. A direction that the equations do not fix gets nothing."""
    sizes = np.sqrt(np.abs(np.diagonal(normal, axis1=-2, axis2=-1))).clip(min=1e-30)
    inverse = np.linalg.pinv(normal / sizes[..., None] / sizes[..., None, :], 1e-9)
    return np.asarray((inverse @ (right / sizes)[..., None])[..., 0] / sizes)


class Comparison:
    """Of the samples with the windows, under any motion."""

    def __init__(self, overlap: Overlap) -> None:
        self.overlap = overlap
        self._patches = None if overlap.has_control_points else overlap.groups(PATCH_CELLS * overlap.cell)

    def given_differences(self, motion: Motion) -> np.ndarray:
        """Between the heights as they were given, without smoothing."""
        samples = self.overlap.samples
        moved = motion(np.column_stack([samples.points[:, :2], samples.given]))
        return np.asarray(self.overlap.windows.given_at(samples.window, moved) - moved[:, 2])

    def _compared(self, motion: Motion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, the windows' slopes, and slopes of the same ground that have other noise."""
        samples, windows = self.overlap.samples, self.overlap.windows
        moved = motion(samples.points)
        heights, slopes = windows.smooth_at(samples.window, moved)
        if not self.overlap.has_control_points:
            return heights - moved[:, 2], slopes, samples.slopes
        stride = _WIDE_CELLS * self.overlap.cell
        rises = [
            windows.given_at(samples.window, moved + way) - windows.given_at(samples.window, moved - way)
            for way in stride * np.eye(3)[:2]
        ]
        wide = np.column_stack(rises) / (2 * stride)
        is_sloped = np.isfinite(wide + slopes).all(axis=1, keepdims=True)
        return self.given_differences(motion), np.where(is_sloped, slopes, 0), np.where(is_sloped, wide, 0)

    def levelled(self, motion: Motion) -> Motion:
        """Raised or lowered to where most of the ground agrees."""
        residuals = self._compared(motion)[0]
        known = residuals[np.isfinite(residuals)]
        return motion.plus(np.eye(6)[UP] * commonest(known)) if len(known) else motion

    def equations(self, motion: Motion, doubt: float = 0.0) -> StepEquations:
        """`doubt` runs from 1, when the terrains may still lie a cell apart, to 0. Slopes are not cast out for that."""
        residuals, slopes, own_slopes = self._compared(motion)
        is_known = np.isfinite(residuals)
        residuals, slopes = np.where(is_known, residuals, 0), np.where(is_known[:, None], slopes, 0)
        # The gentler of the two, so that a new heap is judged by the flat ground beneath it.
        steepness = np.sqrt(np.minimum(*(np.einsum("ij,ij->i", each, each) for each in (slopes, own_slopes))))
        weights = self._weights(residuals, steepness, is_known, doubt) if is_known.any() else np.zeros(len(is_known))
        arms = self.overlap.samples.points - motion.centre
        return StepEquations(residuals, _rows(slopes, arms), _rows(own_slopes, arms), weights, is_known)

    def _weights(self, residuals: np.ndarray, steepness: np.ndarray, is_known: np.ndarray, doubt: float) -> np.ndarray:
        (level, apart), cell = Scatter.of(residuals[is_known], steepness[is_known]), self.overlap.cell
        if self._patches is None:
            scatter = Scatter(max(level, _LEAST_CONTROL_NOISE), max(apart, _LEAST_APART * cell))
        else:
            scatter = Scatter(max(level, _LEAST_NOISE), min(max(apart, _LEAST_APART * cell), _MOST_APART * cell))
        scores = residuals / Scatter(scatter.level, max(scatter.apart, doubt * cell)).at(steepness)
        weights = is_known * _biweight(scores) / scatter.at(steepness) ** 2
        if self._patches is None:
            return np.asarray(weights)
        counts = np.bincount(self._patches, is_known)
        means = np.bincount(self._patches, scores.clip(-_OUTLIER, _OUTLIER)) / counts.clip(min=1)
        of_patches = _biweight(means / max(robust_deviation(means[counts > 0]), _LEAST_PATCH_SCATTER + doubt))
        return np.asarray(weights * of_patches[self._patches])


def _biweight(scores: np.ndarray) -> np.ndarray:
    return np.asarray((1 - (scores / _OUTLIER) ** 2).clip(min=0) ** 2)


def _rows(slopes: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """With the normal n = (slope east, slope north, −1), they are n and arm × n."""
    (east, north), (x, y, z) = slopes.T, arms.T
    return np.array([east, north, np.full(len(x), -1.0), -y - z * north, x + z * east, x * north - y * east]).T
