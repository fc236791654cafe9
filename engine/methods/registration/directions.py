"""The directions in which the ground fixes a motion.

Flat ground fixes no shift on the map. Nor does an even slope, on which a shift is the same as a change in height,
and a straight valley fixes none along itself. A direction counts if both terrains have relief along it, the same
relief, and enough of it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .equations import StepEquations, solved
from .motion import ABOUT_UP, UP, Motion

# Slopes that vary by less than this are even.
_LEAST_RELIEF = 0.001
# The terrains' slopes agree if they correlate so well, or less well but in block after block.
_CLEAR, _FAINT, _SURE = 0.6, 0.1, 4.0
# A tilt is not carried across an input that is more than this many times wider than the overlap.
_MOST_WIDER = 6
_BLOCKS_FOR_A_SHIFT, _BLOCKS_FOR_A_TURN = 8, 10


class Directions(NamedTuple):
    """`free` are columns of six parameters. `unfixed` are rows of east and north, for the shifts that are left out."""

    free: np.ndarray
    unfixed: np.ndarray
    lacks_tilt: bool = False
    lacks_turn: bool = False


HEIGHT_ALONE = Directions(np.eye(6)[:, [UP]], np.empty((0, 2)))


def fixed_directions(
    is_rigid: bool, equations: StepEquations, motion: Motion, blocks: np.ndarray, precise: float, extent: np.ndarray
) -> Directions:
    """A shift must have a deviation under `precise`, or be `_SURE` deviations long. `extent` is the width and the
    height of the input. Both are in metres."""
    count = np.count_nonzero(np.bincount(blocks, equations.weights))
    tilts = _tilts(equations, extent) if is_rigid and count >= _BLOCKS_FOR_A_TURN else []
    vertical = np.column_stack([np.eye(6)[UP], *tilts])

    def is_fixed(direction: np.ndarray, others: np.ndarray, lever: float = 1.0) -> bool:
        """`lever` is how far the ground moves for a unit along the direction."""
        own, gradient, residuals = (each[:, 0] for each in _apart_from(others, equations, direction[:, None] / lever))
        weighted = equations.weights * own
        products = np.bincount(blocks, weighted * gradient)
        total, sizes = products.sum(), math.sqrt((weighted @ own) * ((equations.weights * gradient) @ gradient))
        if total <= _LEAST_RELIEF * np.abs(weighted).sum():
            return False
        step = -(weighted @ residuals) / total
        deviation = np.linalg.norm(np.bincount(blocks, weighted * (residuals + step * gradient))) / total
        # A few blocks can agree by chance, so what the weights expect is a floor.
        deviation = max(deviation * math.sqrt(count / (count - others.shape[1] - 3)), math.sqrt(weighted @ own) / total)
        agree = total > _CLEAR * sizes or (total > _FAINT * sizes and total > _SURE * np.linalg.norm(products))
        length = abs(lever * direction @ motion.parameters + step)
        return bool(agree and (deviation < precise or length > _SURE * deviation))

    own, gradients, _ = _apart_from(vertical, equations, np.eye(6)[:, :2])
    shared = (own.T * equations.weights) @ gradients
    axes = np.linalg.eigh(shared + shared.T)[1].T
    shifts = np.pad(axes, ((0, 0), (0, 4)))
    is_kept = np.array([count >= _BLOCKS_FOR_A_SHIFT and is_fixed(shift, vertical) for shift in shifts])
    free = np.column_stack([vertical, *shifts[is_kept]])
    turns = len(tilts) > 0 and is_fixed(np.eye(6)[ABOUT_UP], free, float(np.linalg.norm(extent)) / 4)
    free = np.column_stack([free, np.eye(6)[ABOUT_UP]]) if turns else free
    return Directions(free, axes[~is_kept], is_rigid and len(tilts) < 2, is_rigid and not turns)


def _tilts(equations: StepEquations, extent: np.ndarray) -> list[np.ndarray]:
    """About those axes across which the stable ground is wide enough."""
    rises = equations.gradients[equations.weights > 0, 3:5]
    variances, axes = np.linalg.eigh(np.cov(rises.T))
    return [
        np.r_[0, 0, 0, axis, 0]
        for variance, axis in zip(variances, axes.T)
        if _MOST_WIDER * math.sqrt(12 * max(variance, 0)) > np.linalg.norm(axis[::-1] * extent)
    ]


def _apart_from(others: np.ndarray, equations: StepEquations, directions: np.ndarray) -> list[np.ndarray]:
    """The instruments and gradients along the directions, and the residuals, less what the others can account for."""
    own, gradients = equations.instruments @ others, equations.gradients @ others

    def rest(values: np.ndarray, causes: np.ndarray, tests: np.ndarray) -> np.ndarray:
        weighted = tests.T * equations.weights
        return np.asarray(values - causes @ solved(weighted @ causes, (weighted @ values).T).T)

    return [
        rest(equations.instruments @ directions, own, gradients),
        rest(equations.gradients @ directions, gradients, own),
        rest(equations.residuals[:, None], gradients, own),
    ]
