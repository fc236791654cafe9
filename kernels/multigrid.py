"""Sweeps of a multigrid-preconditioned conjugate gradient solver for −∇·(c∇x) + s·x = b on a grid.

Arrays are float32 with a margin of one cell that stays zero. Each kernel works on the rows `first` to
`last − 1`, reads nothing that another band of rows writes, and sums row by row, so any number of threads gives
the same bits. Red cells are those with an even row + col. Coarse cell (R, C) is the fine rows 2R − 1 and 2R by
the fine columns 2C − 1 and 2C.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .jit import inlined, kernel

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Operator(NamedTuple):
    """The conductances to each cell's eastern and southern neighbour, and 1 / the diagonal.

    A cell whose value is fixed has zero for all three.
    """

    east: np.ndarray
    south: np.ndarray
    inverse: np.ndarray


@inlined
def _pull(op: Operator, x: np.ndarray, row: int, col: int) -> float:
    """Σ conductance · x over the four neighbours."""
    r, c, above, left = np.uint64(row), np.uint64(col), np.uint64(row - 1), np.uint64(col - 1)
    below, right = np.uint64(row + 1), np.uint64(col + 1)
    return (op.east[r, left] * x[r, left] + op.east[r, c] * x[r, right]) + (
        op.south[above, c] * x[above, c] + op.south[r, c] * x[below, c]
    )


@kernel
def coarsen_faces(fine: Operator, coarse: Operator, first: int, last: int) -> None:
    """Faces are twice as wide and twice as far apart. `coarse.inverse` receives the sum of s, for `invert`."""
    rows, cols = fine.east.shape[0] - 2, fine.east.shape[1] - 2
    for row in range(first, last):
        for col in range(1, coarse.east.shape[1] - 1):
            top, left, bottom, right = 2 * row - 1, 2 * col - 1, 2 * row, 2 * col
            coarse.east[row, col] = _HALF * (fine.east[top, right] + fine.east[bottom, right])
            coarse.south[row, col] = _HALF * (fine.south[bottom, left] + fine.south[bottom, right])
            anchor = _ZERO
            for r in range(top, min(bottom, rows) + 1):
                for c in range(left, min(right, cols) + 1):
                    faces = (fine.east[r, c - 1] + fine.east[r, c]) + (fine.south[r - 1, c] + fine.south[r, c])
                    excess = _ONE / fine.inverse[r, c] - faces
                    # Anything less is the rounding of the inverse, which would pin down wide gaps.
                    anchor += excess if fine.inverse[r, c] > 0 and excess > np.float32(4e-7) * faces else _ZERO
            coarse.inverse[row, col] = anchor


@kernel
def invert(op: Operator, first: int, last: int) -> None:
    """`op.inverse` holds s; make it 1 / (s + the four conductances)."""
    for row in range(first, last):
        east, south, north, inverse = op.east[row], op.south[row], op.south[row - 1], op.inverse[row]
        for col in range(len(east) - 2):
            diagonal = inverse[col + 1] + ((east[col] + east[col + 1]) + (north[col + 1] + south[col + 1]))
            inverse[col + 1] = _ONE / diagonal if diagonal > 0 else _ZERO


@kernel
def start_red(op: Operator, b: np.ndarray, x: np.ndarray, first: int, last: int) -> None:
    """A Gauss-Seidel sweep of the red cells from x = 0. What it leaves in the black ones is not used."""
    for row in range(first, last):
        source, inverse, target = b[row], op.inverse[row], x[row]
        for col in range(len(target)):
            target[col] = source[col] * inverse[col]


@kernel
def relax(op: Operator, b: np.ndarray, x: np.ndarray, colour: int, first: int, last: int) -> None:
    """A Gauss-Seidel sweep of the red (0) or black (1) cells."""
    for row in range(first, last):
        for col in range(2 - (row + colour) % 2, x.shape[1] - 1, 2):
            r, c = np.uint64(row), np.uint64(col)
            x[r, c] = (b[r, c] + _pull(op, x, row, col)) * op.inverse[r, c]


@kernel
def restrict(op: Operator, x: np.ndarray, coarse: np.ndarray, first: int, last: int) -> None:
    """Sum the residual left by `start_red` and a black sweep, which is the pull on the red cells. Coarse rows."""
    rows, cols = x.shape[0] - 2, x.shape[1] - 2
    for row in range(first, last):
        target = coarse[row]
        for col in range(1, len(target) - 1):
            target[np.uint64(col)] = _pull(op, x, 2 * row - 1, 2 * col - 1)
        if 2 * row <= rows:
            for col in range(1, cols // 2 + 1):
                target[np.uint64(col)] += _pull(op, x, 2 * row, 2 * col)


@kernel
def prolong(coarse: np.ndarray, x: np.ndarray, first: int, last: int) -> None:
    """Add the coarse correction to the red cells; the sweep that follows overwrites the black ones."""
    for row in range(first, last):
        source, target = coarse[(row + 1) // 2], x[row]
        for col in range(2 - row % 2, len(target) - 1, 2):
            target[np.uint64(col)] += source[np.uint64((col + 1) >> 1)]


@kernel
def dot(x: np.ndarray, y: np.ndarray, sums: np.ndarray, first: int, last: int) -> None:
    for row in range(first, last):
        one, other = x[row], y[row]
        # Four running sums hide the latency of adding.
        a = b = c = d = 0.0
        for col in range(0, len(one) - 3, 4):
            at = np.uint64(col)
            a, b = a + one[at] * other[at], b + one[at + np.uint64(1)] * other[at + np.uint64(1)]
            c += one[at + np.uint64(2)] * other[at + np.uint64(2)]
            d += one[at + np.uint64(3)] * other[at + np.uint64(3)]
        for col in range(len(one) // 4 * 4, len(one)):
            a += one[col] * other[col]
        sums[row] = (a + b) + (c + d)


@kernel
def apply(op: Operator, x: np.ndarray, out: np.ndarray, first: int, last: int) -> None:
    """out = the operator times x."""
    for row in range(first, last):
        east, south, north, inverse = op.east[row], op.south[row], op.south[row - 1], op.inverse[row]
        above, here, below, target = x[row - 1], x[row], x[row + 1], out[row]
        for left in range(len(here) - 2):
            col = left + 1
            pull = (east[left] * here[left] + east[col] * here[col + 1]) + (
                north[col] * above[col] + south[col] * below[col]
            )
            product = here[col] / inverse[col] - pull
            target[col] = product if inverse[col] > 0 else _ZERO


@kernel
def redirect(direction: np.ndarray, z: np.ndarray, share: np.float32, first: int, last: int) -> None:
    """direction = z + share · direction."""
    for row in range(first, last):
        target, source = direction[row], z[row]
        for col in range(len(target)):
            target[col] = source[col] + share * target[col]


@kernel
def advance(
    x: np.ndarray, residual: np.ndarray, direction: np.ndarray, product: np.ndarray, length: np.float32,
    steps: np.ndarray, first: int, last: int,
) -> None:  # fmt: skip
    """Step along the direction, and note each row's largest change."""
    for row in range(first, last):
        values, along, rest, change, bits = x[row], direction[row], residual[row], product[row], np.int32(0)
        for col in range(len(values)):
            step = length * along[col]
            values[col] += step
            # The bits of a float's size order as integers, whose maximum can be vectorised.
            bits = max(bits, np.float32(abs(step)).view(np.int32))
        for col in range(len(values)):
            rest[col] -= length * change[col]
        steps[row] = np.int32(bits).view(np.float32)
