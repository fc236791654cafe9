"""Fitting one model of the motion, and what it would leave at ground that it was not fitted to."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.errors import present
from ...runtime.feedback import Stage
from .directions import HEIGHT_ALONE, Directions, fixed_directions
from .equations import Comparison, StepEquations, solved
from .motion import Motion

_MOST_ROUNDS, _MOST_STEPS = 3, 25
# In cells: the longest step on the map, and one that is short enough to stop.
_LONGEST_STEP, _SETTLED = 3.0, 0.002
_FADING = 0.4
# A shift must be known to this share of a cell, unless it is plainly there.
_PRECISE_CELLS = 0.5


@dataclass(frozen=True)
class MotionFit:
    """`motion` moves the samples, and `equations` are those where it has put them."""

    model: str
    motion: Motion
    directions: Directions
    equations: StepEquations
    blocks: np.ndarray

    @cached_property
    def _by_block(self) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations of each block."""
        free, equations = self.directions.free, self.equations
        weighted, gradients = (equations.instruments @ free).T * equations.weights, (equations.gradients @ free).T
        normals = np.array([[np.bincount(self.blocks, own * other) for other in gradients] for own in weighted])
        rights = np.array([np.bincount(self.blocks, own * equations.residuals) for own in weighted])
        return np.moveaxis(normals, 2, 0), rights.T

    @cached_property
    def _without_each(self) -> np.ndarray:
        """For each block, how the parameters would change if it were left out."""
        if not self.directions.free.size:
            return np.zeros((self.blocks.max() + 1, 6))
        normals, rights = self._by_block
        return np.asarray(-solved(normals.sum(axis=0) - normals, rights.sum(axis=0) - rights) @ self.directions.free.T)

    @cached_property
    def for_withholding(self) -> np.ndarray:
        """What each residual would gain if its block had been left out of the fit."""
        return np.asarray(np.einsum("ij,ij->i", self.equations.gradients, self._without_each[self.blocks]))

    @property
    def deviations(self) -> np.ndarray:
        """Of the six parameters, by the jackknife over the blocks."""
        changes = self._without_each[np.bincount(self.blocks, self.equations.weights) > 0]
        return np.asarray(math.sqrt(len(changes) - 1) * changes.std(axis=0)) if len(changes) else np.zeros(6)


def unmoved(comparison: Comparison, centre: np.ndarray, blocks: np.ndarray) -> MotionFit:
    motion = Motion(centre)
    return MotionFit(
        "none", motion, Directions(np.empty((6, 0)), np.empty((0, 2))), comparison.equations(motion), blocks
    )


def fit_height(comparison: Comparison, centre: np.ndarray, blocks: np.ndarray, stage: Stage) -> MotionFit:
    motion, equations = _settled(comparison, comparison.levelled(Motion(centre)), HEIGHT_ALONE, 0.0, 0.0, stage)
    return MotionFit("height", motion, HEIGHT_ALONE, equations, blocks)


def fit_motion(
    model: str, comparison: Comparison, start: Motion, blocks: np.ndarray, extent: np.ndarray, stage: Stage
) -> MotionFit:
    """A `shift`, or a `rigid` motion. What the ground fixes shows better once the terrains are close, so that is
    judged again after the fit. `extent` is the width and the height of the input, in metres."""
    motion, fit, cell = comparison.levelled(start), None, comparison.overlap.cell
    equations = comparison.equations(motion, 1.0)
    for _ in range(_MOST_ROUNDS):
        precise = _PRECISE_CELLS * cell if fit else math.inf
        directions = fixed_directions(model == "rigid", equations, motion, blocks, precise, extent)
        if fit and directions.free.shape == fit.directions.free.shape:
            break
        motion = replace(motion, parameters=directions.free @ (directions.free.T @ motion.parameters))
        lever = float(np.linalg.norm(extent)) / 2
        motion, equations = _settled(comparison, comparison.levelled(motion), directions, 1.0, lever, stage)
        fit = MotionFit(model, motion, directions, equations, blocks)
    return present(fit)


def _settled(
    comparison: Comparison, motion: Motion, directions: Directions, doubt: float, lever: float, stage: Stage
) -> tuple[Motion, StepEquations]:
    """By Gauss and Newton's steps, each with new weights. `lever` turns an angle into a length."""
    cell = comparison.overlap.cell
    for _ in range(_MOST_STEPS):
        stage.check_cancelled()
        equations = comparison.equations(motion, doubt)
        step = equations.step(directions.free)
        length = (np.linalg.norm(step[:3]) + lever * np.linalg.norm(step[3:])) / cell
        if length < _SETTLED and doubt < 0.05:
            return motion, equations
        on_the_map = (np.linalg.norm(step[:2]) + lever * abs(step[5])) / cell
        motion = motion.plus(step * _LONGEST_STEP / max(on_the_map, _LONGEST_STEP))
        doubt = min(max(_FADING * doubt, on_the_map), 1.0)
    return motion, comparison.equations(motion)
