"""Patches of cells whose candidates join without a step, and how each patch stands to those around it."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel
from .lowest_points import SUPPORT, X, Y, Z

# For each patch: its cells; the steps down and up at its border, by number and by height; and by how much the steps
# down to the east and to the north outweigh the opposite ones. All round a roof they cancel, and along a cliff not.
CELLS, STEPS_DOWN, STEPS_UP, DEPTH, HEIGHT, EASTWARD, NORTHWARD = range(7)
TALLIES = 7
_HIGHEST_STEP = 10.0


@inlined
def root_of(patches: np.ndarray, cell: int) -> int:
    while patches[cell] != cell:
        patches[cell] = patches[patches[cell]]
        cell = patches[cell]
    return cell


@inlined
def _next_filled(lowest: np.ndarray, cell: int, stride: int) -> int:
    """The neighbour, or the cell beyond it if that is empty, or -1. The window's empty border keeps both within it."""
    if lowest[SUPPORT, cell + stride] > 0:
        return cell + stride
    return cell + 2 * stride if lowest[SUPPORT, cell + 2 * stride] > 0 else -1


@kernel
def find_patches(
    lowest: np.ndarray, cols: int, step: float, slope: float, patches: np.ndarray, tallies: np.ndarray
) -> None:
    """Number each cell by the first of its patch, and fill tallies[that cell].

    `lowest` is [plane, cell], and `patches` starts as the cells' own numbers. Neighbours join if their heights differ
    by no more than step + slope × distance.
    """
    for cell in range(len(patches)):
        if lowest[SUPPORT, cell] == 0:
            continue
        for stride in (1, cols):
            other = _next_filled(lowest, cell, stride)
            if other < 0:
                continue
            dx, dy = lowest[X, other] - lowest[X, cell], lowest[Y, other] - lowest[Y, cell]
            if abs(lowest[Z, other] - lowest[Z, cell]) <= step + slope * math.sqrt(dx * dx + dy * dy):
                own, others = root_of(patches, cell), root_of(patches, other)
                patches[max(own, others)] = min(own, others)
    for cell in range(len(patches)):
        patches[cell] = patches[patches[cell]]
    for cell in range(len(patches)):
        if lowest[SUPPORT, cell] == 0:
            continue
        tallies[patches[cell], CELLS] += 1
        for stride in (1, cols):
            other = _next_filled(lowest, cell, stride)
            if other < 0 or patches[other] == patches[cell]:
                continue
            rise = lowest[Z, other] - lowest[Z, cell]
            upper, lower = (patches[other], patches[cell]) if rise > 0 else (patches[cell], patches[other])
            tallies[upper, STEPS_DOWN] += 1
            tallies[upper, DEPTH] += min(abs(rise), _HIGHEST_STEP)
            tallies[upper, EASTWARD if stride == 1 else NORTHWARD] -= max(min(rise, _HIGHEST_STEP), -_HIGHEST_STEP)
            tallies[lower, STEPS_UP] += 1
            tallies[lower, HEIGHT] += min(abs(rise), _HIGHEST_STEP)
