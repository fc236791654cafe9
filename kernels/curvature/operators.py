"""The grid operations of IR-CIM (Kim, Willers and Kim 2016, §2.2), in bands of rows as in `multigrid`.

Arrays have a margin of one cell unless they are said to be bare. `Faces` holds the conductance between
neighbours in a row and in a column, which differ where cells are not square. No face crosses the border, so
there is no flux through it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel
from .multigrid import Operator

# A datum's offset from its cell's centre is stored in a byte, in these parts of a cell.
OFFSET_STEPS = 254
_ZERO = np.float32(0)


class Faces(NamedTuple):
    across: np.float32
    down: np.float32


@inlined
def _around(faces: Faces, known: np.ndarray, row: int, col: int) -> tuple[np.float32, ...]:
    """West, east, north, south."""
    return (
        faces.across if col > 1 else _ZERO,
        faces.across if col < known.shape[1] - 2 else _ZERO,
        faces.down if row > 1 else _ZERO,
        faces.down if row < known.shape[0] - 2 else _ZERO,
    )


@inlined
def _inflow(w: np.float32, e: np.float32, n: np.float32, s: np.float32, x: np.ndarray, row: int, col: int) -> float:
    """∇·(c∇x) for these four conductances."""
    r, c = np.uint64(row), np.uint64(col)
    here = x[r, c]
    return (w * (x[r, np.uint64(col - 1)] - here) + e * (x[r, np.uint64(col + 1)] - here)) + (
        n * (x[np.uint64(row - 1), c] - here) + s * (x[np.uint64(row + 1), c] - here)
    )


@kernel
def misfit_at_data(
    data: np.ndarray, across: np.ndarray, down: np.ndarray, surface: np.ndarray,
    misfit: np.ndarray, first: int, last: int,
) -> None:  # fmt: skip
    """Datum minus surface at the datum's own place, by the surface's slope; 0 without a datum. Inputs are bare."""
    rows, cols = data.shape
    for row in range(first - 1, last - 1):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        here, upper, lower, target = surface[row], surface[above], surface[below], misfit[row + 1]
        heights, east, south, per_row = data[row], across[row], down[row], np.float32(1 / max(below - above, 1))
        # First the slopes along the row, apart from those at its ends, so that both loops vectorise.
        target[1], target[cols] = here[min(1, cols - 1)] - here[0], here[cols - 1] - here[max(cols - 2, 0)]
        for left in range(cols - 2):
            target[left + 2] = np.float32(0.5) * (here[left + 2] - here[left])
        for col in range(cols):
            rise = np.float32(east[col]) * target[col + 1] + np.float32(south[col]) * per_row * (
                lower[col] - upper[col]
            )
            value = heights[col] - here[col] - rise / np.float32(OFFSET_STEPS)
            target[col + 1] = np.float32(0) if math.isnan(value) else value


@kernel
def harmonic_operator(known: np.ndarray, faces: Faces, op: Operator, first: int, last: int) -> None:
    """−Δ on the unknown cells. A face towards a known cell joins the diagonal."""
    for row in range(first, last):
        here, above, below = known[row], known[row - 1], known[row + 1]
        east, south, anchor = op.east[row], op.south[row], op.inverse[row]
        for left in range(len(here) - 2):
            col = left + 1
            _, e, _, s = _around(faces, known, row, col)
            free = np.float32(1 - here[col])
            east[col] = e * free * np.float32(1 - here[col + 1])
            south[col] = s * free * np.float32(1 - below[col])
            anchor[col] = free * (
                faces.across * np.float32(here[left] + here[col + 1]) + faces.down * np.float32(above[col] + below[col])
            )


@kernel
def harmonic_residual(
    known: np.ndarray, faces: Faces, x: np.ndarray, load: np.float32, residual: np.ndarray, first: int, last: int
) -> None:
    """load + Δx on the unknown cells."""
    for row in range(first, last):
        here, target = known[row], residual[row]
        for left in range(len(here) - 2):
            w, e, n, s = _around(faces, known, row, left + 1)
            target[left + 1] = (load + _inflow(w, e, n, s, x, row, left + 1)) * np.float32(1 - here[left + 1])


@kernel
def catchments(known: np.ndarray, faces: Faces, sag: np.ndarray, shares: np.ndarray, first: int, last: int) -> None:
    """1 / the area that each known cell stands for, and 0 elsewhere.

    `sag` solves −Δx = 1 between the known cells; what flows from it into one of them is that cell's area.
    """
    for row in range(first, last):
        for col in range(1, known.shape[1] - 1):
            w, e, n, s = _around(faces, known, row, col)
            shares[row, col] = known[row, col] / (1 + abs(_inflow(w, e, n, s, sag, row, col)))


@kernel
def point_curvatures(
    known: np.ndarray, faces: Faces, phi: np.ndarray, shares: np.ndarray, out: np.ndarray, first: int, last: int
) -> None:
    """−Δφ at each known cell, per unit of the area that it stands for."""
    for row in range(first, last):
        share, target = shares[row], out[row]
        for left in range(len(share) - 2):
            w, e, n, s = _around(faces, known, row, left + 1)
            target[left + 1] = -share[left + 1] * _inflow(w, e, n, s, phi, row, left + 1)


@kernel
def gradient_weights(
    phi: np.ndarray, faces: Faces, scale: np.float32, weights: np.ndarray, first: int, last: int
) -> None:
    """ε / √(|∇φ|² + ε²), with `scale` = 1 / (2 ε · cell size)²."""
    rows, cols = phi.shape[0] - 2, phi.shape[1] - 2
    for row in range(first, last):
        above, here, below, target = phi[max(row - 1, 1)], phi[row], phi[min(row + 1, rows)], weights[row]
        for left in range(cols):
            col = left + 1
            before, after = here[left] if col > 1 else here[col], here[col + 1] if col < cols else here[col]
            across, down = after - before, below[col] - above[col]
            steepness = scale * (faces.across * across * across + faces.down * down * down)
            target[col] = np.float32(1) / math.sqrt(np.float32(1) + steepness)


@kernel
def curvature_system(
    known: np.ndarray, faces: Faces, weights: np.ndarray, phi: np.ndarray, smoothed: np.ndarray, anchor: np.float32,
    op: Operator, residual: np.ndarray, first: int, last: int,
) -> None:  # fmt: skip
    """The system for w − φ in A w = K̃, where A = −|∇φ| ∇·(∇ / |∇φ|), multiplied through by 1 / |∇φ|.

    Smoothing changes only the part of K = Aφ that is concentrated at the data, so K̃ − K is `smoothed` + Δφ
    there and `smoothed` elsewhere. A spring of stiffness `anchor` ties w to φ at the data.
    """
    half = np.float32(0.5)
    for row in range(first, last):
        here, weight, below, source = known[row], weights[row], weights[row + 1], smoothed[row]
        east, south, spring, target = op.east[row], op.south[row], op.inverse[row], residual[row]
        for left in range(len(here) - 2):
            col = left + 1
            _, e, _, s = _around(faces, known, row, col)
            east[col] = e * half * (weight[col] + weight[col + 1])
            south[col] = s * half * (weight[col] + below[col])
        for left in range(len(here) - 2):
            col = left + 1
            w, e, n, s = _around(faces, known, row, col)
            spring[col] = anchor * weight[col] * np.float32(here[col])
            target[col] = weight[col] * (source[col] + np.float32(here[col]) * _inflow(w, e, n, s, phi, row, col))


@kernel
def accumulate(cols: np.ndarray, rows: np.ndarray, heights: np.ndarray, sums: np.ndarray) -> None:
    """Add each point to [count, height, column offset, row offset] of its cell. Places are in cells."""
    for point in range(len(heights)):
        col, row = math.floor(cols[point]), math.floor(rows[point])
        if 0 <= row < sums.shape[0] and 0 <= col < sums.shape[1]:
            cell = sums[row, col]
            cell[0], cell[1] = cell[0] + 1, cell[1] + heights[point]
            cell[2], cell[3] = cell[2] + cols[point] - col - 0.5, cell[3] + rows[point] - row - 0.5


@kernel
def cell_means(sums: np.ndarray, heights: np.ndarray, across: np.ndarray, down: np.ndarray) -> None:
    """From the sums of `accumulate`. A cell without points gets NaN."""
    for row in range(sums.shape[0]):
        for col in range(sums.shape[1]):
            count, steps = sums[row, col, 0], OFFSET_STEPS / max(sums[row, col, 0], 1.0)
            heights[row, col] = sums[row, col, 1] / count
            across[row, col], down[row, col] = np.rint(sums[row, col, 2] * steps), np.rint(sums[row, col, 3] * steps)
