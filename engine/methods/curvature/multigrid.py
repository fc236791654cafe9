"""The solver behind curvature interpolation: conjugate gradients with a multigrid V-cycle, in O(cells)."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ....kernels.curvature import multigrid as sweeps
from ....kernels.curvature.multigrid import Operator

# A stage reads up to this many rows beyond its own.
_SHYNESS = 2
# By how many rows each stage keeps clear of a neighbouring band.
_SETBACKS = _SHYNESS * np.arange(sweeps.STAGES, dtype=np.int64)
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
        edges = self._edges(self.residual if over is None else over)
        self._on_threads(kernel, arguments, list(zip(edges, edges[1:])))

    def _staged(self, kernel: Any, *arguments: Any, over: np.ndarray) -> None:
        """Run a kernel of several stages. Each stage of a band stops short of its neighbours, and catches up after."""
        edges = self._edges(over)
        bands = []
        for first, last in zip(edges, edges[1:]):
            firsts = first + (_SETBACKS if first > edges[0] else 0 * _SETBACKS)
            lasts = last - (_SETBACKS if last < edges[-1] else 0 * _SETBACKS)
            bands.append((np.column_stack([firsts, lasts]), np.empty_like(over[0])))
        self._on_threads(kernel, arguments, bands)
        for edge in edges[1:-1]:
            skipped = np.column_stack([edge - _SETBACKS, edge + _SETBACKS])
            kernel(*arguments, skipped, np.empty_like(over[0]))

    def _edges(self, over: np.ndarray) -> list[int]:
        """The first row of each band, and the end of the last."""
        rows = len(over) - 2
        worthwhile, tall_enough = over.size // _CELLS_PER_BAND, rows // (2 * _SHYNESS * sweeps.STAGES)
        bands = max(min(self._threads, worthwhile, tall_enough), 1)
        return [1 + rows * band // bands for band in range(bands + 1)]

    def _on_threads(self, kernel: Any, arguments: tuple[Any, ...], bands: list[tuple[Any, ...]]) -> None:
        others = [self._pool.submit(kernel, *arguments, *band) for band in bands[1:]]
        kernel(*arguments, *bands[0])
        for other in others:
            other.result()

    def prepare(self) -> None:
        self.sweep(sweeps.invert, self.operator)
        for fine, coarse in zip(self._levels, self._levels[1:]):
            self.sweep(sweeps.coarsen_faces, fine.operator, coarse.operator, over=coarse.x)
            self.sweep(sweeps.invert, coarse.operator, over=coarse.x)

    def _cycle(self) -> float:
        """The finest x becomes an approximate solution for `residual`, by a symmetric operator. Gives their product."""
        pairs, last = list(zip(self._levels, self._levels[1:])), self._levels[-1]
        for level, coarse in pairs:
            self._staged(sweeps.descend, *level, coarse.b, over=level.x)
        np.multiply(last.b, last.operator.inverse, out=last.x)
        for level, coarse in reversed(pairs):
            is_finest = level.b is self.residual
            sums = self._sums if is_finest else self._sums[:0]  # only the finest level sums the product
            self._staged(sweeps.ascend, *level, coarse.x, sums, over=level.x)
        if not pairs:  # a grid of one cell
            return float(last.b[1, 1] * last.x[1, 1])
        return float(self._sums.sum())

    def solve(self, x: np.ndarray, *, absolute: float = 0.0, relative: float = 1e-6) -> int:
        """Add the solution for `residual` to x, and return the number of steps that took.

        It ends with the step that moves no cell by more than `absolute`, or `relative` times the first step.
        """
        work, direction, previous, steps = self.spare, self._direction, np.inf, 0
        while steps < _MOST_STEPS:
            self._heartbeat()
            energy = self._cycle()
            share = np.float32(energy / previous)
            self._staged(sweeps.redirect, self.operator, direction, work, share, self._sums, over=work)
            stiffness = float(self._sums.sum())
            if not (energy > 0 and stiffness > 0):
                break
            self.sweep(sweeps.advance, x, self.residual, direction, work, np.float32(energy / stiffness), self._sums)
            previous, steps = energy, steps + 1
            largest_move = self._sums.max()
            if steps == 1:
                absolute = max(absolute, relative * largest_move)
            if largest_move <= absolute:
                break
        return steps
