"""How far the errors of a difference average out over an area.

Neighbouring cells err alike, so the error of a mean falls more slowly than with the root of their number, and an offset
does not fall at all. It is measured on stable ground, for squares of ever larger size.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .detection import coverage_factor
from .stable_ground import PATCH, StableGround

_FEWEST_SQUARES = 8


class MeanErrors(NamedTuple):
    """For squares of so many `cells`, the error that their mean stays within at the confidence."""

    cells: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, stable: StableGround, confidence: float) -> MeanErrors:
        factor = coverage_factor(confidence)
        cells, errors = [1.0], [factor * math.sqrt(np.mean(stable.differences**2))]
        cols, rows, sums = stable.cols, stable.rows, stable.differences
        counts: np.ndarray = np.ones(len(cols))
        side, growth = 1, PATCH // 2
        while True:
            side, cols, rows = side * growth, cols // growth, rows // growth
            _, firsts, squares = np.unique((rows << 32) + cols, return_index=True, return_inverse=True)
            cols, rows, sums, counts = (
                cols[firsts],
                rows[firsts],
                np.bincount(squares, sums),
                np.bincount(squares, counts),
            )
            independent, growth = counts.sum() ** 2 / (counts @ counts), 2
            if independent < _FEWEST_SQUARES:
                return cls(np.array(cells), np.array(errors).clip(min=1e-12))
            cells.append(float(side) ** 2)
            errors.append(_students(factor, independent) * math.sqrt((sums**2 / counts).sum() / counts.sum()))

    def over(self, cells: float) -> float:
        """An area is taken for one square, which errs the most. Beyond the largest measured, the error falls no
        more."""
        return math.exp(np.interp(math.log(max(cells, 1)), np.log(self.cells), np.log(self.errors)))


def _students(factor: float, degrees: float) -> float:
    """Student's quantile from the normal one, by Cornish and Fisher."""
    first, second = (factor**3 + factor) / 4, (5 * factor**5 + 16 * factor**3 + 3 * factor) / 96
    return factor + first / degrees + second / degrees**2
