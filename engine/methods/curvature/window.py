"""One round of IR-CIM on one window of a grid: from the misfit at the data to a correction everywhere."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.curvature import operators as ops
from .multigrid import Multigrid, padded

# ε of the regularised |∇φ|, as rise over run. Steeper ground than this passes on less of its curvature.
REGULARISATION = 1.0
_CATCHMENT_ACCURACY = 1e-3


class CellSize(NamedTuple):
    """A cell's size in units of height."""

    width: float
    height: float


class CurvatureWindow:
    """Put the misfit in `surface`, with zero where there is no datum; the methods turn it into a correction."""

    def __init__(self, known: np.ndarray, cell: CellSize, solver: Multigrid) -> None:
        self.known, self.solver = np.pad(known.view(np.uint8), 1), solver
        rows, cols = known.shape
        self.surface, self.curvature = padded(rows, cols), padded(rows, cols)
        self._faces = ops.Faces(np.float32(cell.height / cell.width), np.float32(cell.width / cell.height))
        self._gradient_scale = np.float32(1 / (4 * REGULARISATION**2 * cell.width * cell.height))
        # The area that each datum stands for, and the deepest sag between them. They follow from `known` alone.
        self.catchments: tuple[np.ndarray, float] | None = None

    def release(self) -> None:
        """Free the arrays now, before the next window takes as many."""
        vars(self).clear()

    def _between_data(self, x: np.ndarray, load: float = 0.0, **accuracy: float) -> None:
        self.solver.sweep(ops.harmonic_residual, self.known, self._faces, x, np.float32(load), self.solver.residual)
        self.solver.solve(x, **accuracy)

    def make_harmonic(self, accuracy: float) -> None:
        """Step (iii): the membrane through the misfit."""
        self.solver.sweep(ops.harmonic_operator, self.known, self._faces, self.solver.operator)
        self.solver.prepare()
        self._between_data(self.surface, absolute=accuracy)

    def smooth_curvature(self, accuracy: float) -> None:
        """Steps (iv) and (v). A membrane is creased at the data; spread each crease over the gap around it.

        Each datum's curvature, per unit of the area that it stands for, is interpolated harmonically. That
        keeps the total, has no negative response, is exact for a quadric, and widens with the gap.
        """
        solver = self.solver
        if self.catchments is None:
            shares = np.zeros_like(self.curvature)
            self._between_data(self.curvature, load=1.0, relative=min(accuracy, _CATCHMENT_ACCURACY))
            solver.sweep(ops.catchments, self.known, self._faces, self.curvature, shares)
            self.catchments = shares, max(float(self.curvature.max()), 1.0)
        shares, deepest_sag = self.catchments
        solver.sweep(ops.point_curvatures, self.known, self._faces, self.surface, shares, self.curvature)
        # An error in the curvature moves the surface most in the widest gap, by as many times as the sag there.
        self._between_data(self.curvature, absolute=accuracy / deepest_sag, relative=min(accuracy, 1e-5))

    def follow_curvature(self, anchor: float, accuracy: float) -> None:
        """Step (vi): the surface that has the smoothed curvature.

        Without flux at the border that fixes it only up to a constant, so springs tie it to the membrane at the
        data. `anchor` is their stiffness; that of a face between two cells is 1.
        """
        solver = self.solver
        solver.sweep(ops.gradient_weights, self.surface, self._faces, self._gradient_scale, solver.spare)
        solver.sweep(
            ops.curvature_system, self.known, self._faces, solver.spare, self.surface, self.curvature,
            np.float32(anchor), solver.operator, solver.residual,
        )  # fmt: skip
        solver.prepare()
        solver.solve(self.surface, absolute=accuracy)
