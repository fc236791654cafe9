"""Sweeps of a multigrid-preconditioned conjugate gradient solver for −∇·(c∇x) + s·x = b on a grid.

Arrays are float32 with a margin of one cell that stays zero. Each kernel works on the rows `first` to
`last − 1`, reads nothing that another band of rows writes, and sums row by row, so any number of threads gives
the same bits. Red cells are those with an even row + col. Coarse cell (R, C) is the fine rows 2R − 1 and 2R by
the fine columns 2C − 1 and 2C.

The speed of memory limits a sweep, so some kernels make several at once, each a row behind the one before. They
take `spans`, which has the `first` and `last` of each of their stages, and `line`, a row of scratch space.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part

STAGES = 3
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Operator(NamedTuple):
    """The conductances to each cell's eastern and southern neighbour, and 1 / the diagonal.

    A cell whose value is fixed has zero for all three.
    """

    east: np.ndarray
    south: np.ndarray
    inverse: np.ndarray


@part
def _pulls(op: Operator, x: np.ndarray, row: int, line: np.ndarray) -> None:
    """Σ conductance · x over the four neighbours. In vectors, a whole row is quicker than one colour of it."""
    east, south, north = op.east[row], op.south[row], op.south[row - 1]
    above, here, below = x[row - 1], x[row], x[row + 1]
    for left in range(len(here) - 2):
        col = left + 1
        line[col] = (east[left] * here[left] + east[col] * here[col + 1]) + (
            north[col] * above[col] + south[col] * below[col]
        )


@inlined
def _anchor(inverse: np.float32, faces: np.float32) -> np.float32:
    """A cell's s. Anything very small is the rounding of the inverse, which would pin down wide gaps."""
    excess = _ONE / inverse - faces
    return excess if (inverse > 0) & (excess > np.float32(4e-7) * faces) else _ZERO


@kernel
def coarsen_faces(fine: Operator, coarse: Operator, first: int, last: int) -> None:
    """Faces are twice as wide and twice as far apart. `coarse.inverse` receives the sum of s, for `invert`."""
    for row in range(first, last):
        top, bottom = 2 * row - 1, 2 * row
        upper, lower, beneath = fine.east[top], fine.east[bottom], fine.south[bottom]
        east, south, anchors = coarse.east[row], coarse.south[row], coarse.inverse[row]
        for before in range(len(east) - 2):
            east[before + 1] = _HALF * (upper[2 * before + 2] + lower[2 * before + 2])
            south[before + 1] = _HALF * (beneath[2 * before + 1] + beneath[2 * before + 2])
            anchors[before + 1] = _ZERO
        for r in range(top, bottom + 1):
            sides, above, below, inverse = fine.east[r], fine.south[r - 1], fine.south[r], fine.inverse[r]
            for before in range(len(east) - 2):
                a, b = 2 * before + 1, 2 * before + 2
                left = _anchor(inverse[a], (sides[2 * before] + sides[a]) + (above[a] + below[a]))
                right = _anchor(inverse[b], (sides[a] + sides[b]) + (above[b] + below[b]))
                anchors[before + 1] += left + right


@kernel
def invert(op: Operator, first: int, last: int) -> None:
    """`op.inverse` holds s; make it 1 / (s + the four conductances)."""
    for row in range(first, last):
        east, south, north, inverse = op.east[row], op.south[row], op.south[row - 1], op.inverse[row]
        for col in range(len(east) - 2):
            diagonal = inverse[col + 1] + ((east[col] + east[col + 1]) + (north[col + 1] + south[col + 1]))
            inverse[col + 1] = _ONE / diagonal if diagonal > 0 else _ZERO


@part
def _start_red(op: Operator, b: np.ndarray, x: np.ndarray, row: int) -> None:
    """A Gauss-Seidel sweep of the red cells from x = 0. What it leaves in the black ones is not used."""
    source, inverse, target = b[row], op.inverse[row], x[row]
    for col in range(len(target)):
        target[col] = source[col] * inverse[col]


@part
def _relax(op: Operator, b: np.ndarray, x: np.ndarray, colour: int, row: int, line: np.ndarray) -> None:
    """A Gauss-Seidel sweep of the red (0) or black (1) cells."""
    _pulls(op, x, row, line)
    source, inverse, target, parity = b[row], op.inverse[row], x[row], (row + colour) & 1
    for left in range(len(target) - 2):
        col = left + 1
        line[col] = (source[col] + line[col]) * inverse[col]
    for col in range(2 - parity, len(target) - 1, 2):
        target[np.uint64(col)] = line[np.uint64(col)]


@part
def _restrict(op: Operator, x: np.ndarray, coarse: np.ndarray, row: int, line: np.ndarray) -> None:
    """Sum the residual left by `_start_red` and a black sweep, which is the pull on the red cells. A coarse row."""
    rows, cols, target = x.shape[0] - 2, x.shape[1] - 2, coarse[row]
    _pulls(op, x, 2 * row - 1, line)
    for before in range(len(target) - 2):
        target[before + 1] = line[2 * before + 1]
    if 2 * row <= rows:
        _pulls(op, x, 2 * row, line)
        for before in range(cols // 2):
            target[before + 1] += line[2 * before + 2]


@part
def _prolong(coarse: np.ndarray, x: np.ndarray, row: int) -> None:
    """Add the coarse correction to the red cells; the sweep that follows overwrites the black ones."""
    source, target = coarse[(row + 1) // 2], x[row]
    for col in range(2 - row % 2, len(target) - 1, 2):
        target[np.uint64(col)] += source[np.uint64((col + 1) >> 1)]


@part
def _dot(one: np.ndarray, other: np.ndarray, line: np.ndarray) -> float:
    """The products are folded in half until few are left, which vectorises where a running sum cannot."""
    count, total = len(one), 0.0
    for col in range(count):
        line[col] = one[col] * other[col]
    while count > 16:
        half = count // 2
        lower, upper = line[:half], line[count - half : count]
        for col in range(half):
            lower[col] += upper[col]
        count -= half
    for col in range(count):
        total += line[col]
    return total


@part
def _apply(op: Operator, x: np.ndarray, target: np.ndarray, row: int) -> None:
    """A row of the operator times x."""
    _pulls(op, x, row, target)
    inverse, here = op.inverse[row], x[row]
    for col in range(len(here)):
        product = here[col] / inverse[col] - target[col]
        target[col] = product if inverse[col] > 0 else _ZERO


@inlined
def _fronts(spans: np.ndarray) -> range:
    return range(min(spans[0, 0], spans[-1, 0]), max(spans[0, 1], spans[-1, 1]) + STAGES)


@inlined
def _due(spans: np.ndarray, stage: int, front: int) -> bool:
    return bool(spans[stage, 0] <= front - stage < spans[stage, 1])


@kernel
def descend(
    op: Operator, b: np.ndarray, x: np.ndarray, coarse: np.ndarray, spans: np.ndarray, line: np.ndarray
) -> None:
    """Smooth from x = 0, red then black, and hand the residual down to `coarse`."""
    for front in _fronts(spans):
        if _due(spans, 0, front):
            _start_red(op, b, x, front)
        if _due(spans, 1, front):
            _relax(op, b, x, np.int64(1), front - 1, line)
        row = front - 2
        if _due(spans, 2, front) and (row % 2 == 0 or row == len(x) - 2):
            _restrict(op, x, coarse, (row + 1) // 2, line)


@kernel
def ascend(
    op: Operator,
    b: np.ndarray,
    x: np.ndarray,
    coarse: np.ndarray,
    sums: np.ndarray,
    spans: np.ndarray,
    line: np.ndarray,
) -> None:
    """Add the correction in `coarse` and smooth, black then red. `sums`, unless empty, takes each row's b · x."""
    for front in _fronts(spans):
        if _due(spans, 0, front):
            _prolong(coarse, x, front)
        if _due(spans, 1, front):
            _relax(op, b, x, np.int64(1), front - 1, line)
        if _due(spans, 2, front):
            _relax(op, b, x, np.int64(0), front - 2, line)
            if len(sums):
                sums[front - 2] = _dot(b[front - 2], x[front - 2], line)


@kernel
def redirect(
    op: Operator,
    direction: np.ndarray,
    z: np.ndarray,
    share: np.float32,
    sums: np.ndarray,
    spans: np.ndarray,
    line: np.ndarray,
) -> None:
    """direction = z + share · direction. Then z = the operator times that, and `sums` each row's direction · z."""
    for front in _fronts(spans):
        if _due(spans, 0, front):
            target, source = direction[front], z[front]
            for col in range(len(target)):
                target[col] = source[col] + share * target[col]
        if _due(spans, 1, front):
            _apply(op, direction, z[front - 1], front - 1)
            sums[front - 1] = _dot(direction[front - 1], z[front - 1], line)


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
