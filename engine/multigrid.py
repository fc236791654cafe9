"""The solver behind curvature interpolation: conjugate gradients with a multigrid V-cycle, in O(cells)."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..kernels import multigrid as sweeps
from ..kernels.multigrid import Operator

_RED, _BLACK = 0, 1
# Fewer cells than this are not worth waking another thread for.
_CELLS_PER_BAND = 100_000
_MOST_STEPS = 200


class Level(NamedTuple):
    operator: Operator
    b: np.ndarray
    x: np.ndarray


def padded(rows: int, cols: int, dtype: type = np.float32) -> np.ndarray:
    return np.zeros((rows + 2, cols + 2), dtype)


class Multigrid:
    """To solve: fill `operator` with s in place of its inverse, `prepare`, fill `residual`, `solve`.

    `heartbeat` is called at every step, and may raise to stop the work.
    """

    def __init__(self, rows: int, cols: int, pool: Executor, threads: int, heartbeat: Callable[[], None]) -> None:
        self._pool, self._threads, self._heartbeat = pool, threads, heartbeat
        self._direction, self._sums = padded(rows, cols), np.zeros(rows + 2)
        self._levels: list[Level] = []
        while True:
            east, south, inverse, b, x = (padded(rows, cols) for _ in range(5))
            self._levels.append(Level(Operator(east, south, inverse), b, x))
            if rows == cols == 1:
                break
            rows, cols = (rows + 1) // 2, (cols + 1) // 2
        # `spare` is free for the caller's use between solves.
        self.operator, self.residual, self.spare = self._levels[0]

    def sweep(self, kernel: Any, *arguments: Any, over: np.ndarray | None = None) -> None:
        """Run `kernel(*arguments, first, last)` over the rows of the finest grid, or of `over`, on the threads."""
        over = self.residual if over is None else over
        rows, bands = len(over) - 2, max(min(self._threads, over.size // _CELLS_PER_BAND), 1)
        edges = [1 + rows * band // bands for band in range(bands + 1)]
        others = [self._pool.submit(kernel, *arguments, first, last) for first, last in zip(edges[1:], edges[2:])]
        kernel(*arguments, edges[0], edges[1])
        for other in others:
            other.result()

    def prepare(self) -> None:
        self.sweep(sweeps.invert, self.operator)
        for fine, coarse in zip(self._levels, self._levels[1:]):
            self.sweep(sweeps.coarsen_faces, fine.operator, coarse.operator, over=coarse.x)
            self.sweep(sweeps.invert, coarse.operator, over=coarse.x)

    def _cycle(self) -> None:
        """The finest x becomes an approximate solution for `residual`, by an operator that is symmetric."""
        pairs = list(zip(self._levels, self._levels[1:]))
        for (operator, b, x), coarse in pairs:
            self.sweep(sweeps.start_red, operator, b, x, over=x)
            self.sweep(sweeps.relax, operator, b, x, _BLACK, over=x)
            self.sweep(sweeps.restrict, operator, x, coarse.b, over=coarse.b)
        self.sweep(sweeps.start_red, *self._levels[-1], over=self._levels[-1].x)
        for (operator, b, x), coarse in reversed(pairs):
            self.sweep(sweeps.prolong, coarse.x, x, over=x)
            self.sweep(sweeps.relax, operator, b, x, _BLACK, over=x)
            self.sweep(sweeps.relax, operator, b, x, _RED, over=x)

    def _dot(self, one: np.ndarray, other: np.ndarray) -> float:
        self.sweep(sweeps.dot, one, other, self._sums)
        return float(self._sums.sum())

    def solve(self, x: np.ndarray, *, absolute: float = 0.0, relative: float = 1e-6) -> int:
        """Add the solution for `residual` to x, and return the number of steps that took.

        It ends with the step that moves no cell by more than `absolute`, or `relative` times the first step.
        """
        work, direction, previous, steps = self.spare, self._direction, np.inf, 0
        while steps < _MOST_STEPS:
            self._heartbeat()
            self._cycle()
            energy = self._dot(self.residual, work)
            self.sweep(sweeps.redirect, direction, work, np.float32(energy / previous))
            self.sweep(sweeps.apply, self.operator, direction, work)
            stiffness = self._dot(direction, work)
            if not (energy > 0 and stiffness > 0):
                break
            self.sweep(sweeps.advance, x, self.residual, direction, work, np.float32(energy / stiffness), self._sums)
            previous, steps = energy, steps + 1
            if steps == 1:
                absolute = max(absolute, relative * self._sums.max())
            if self._sums.max() <= absolute:
                break
        return steps
