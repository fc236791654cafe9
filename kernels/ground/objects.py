"""Patches of cells that join without a step, and what is met on walking out of each in eight directions.

A roof is known by its whole outline: from most of it, the way leads down a wall. Lengths are in metres.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .cell_map import EMPTY, GROUND, PLACES
from .segments import root_of

# Of the ways out of a patch: those that lead down a wall, down otherwise, up, to ground at its own level, and to no
# ground at all. Then the rises that reach open ground at once, and the walls with open ground at their foot; the sums
# of the falls and of the rises; and the sum of the directions that lead down.
WALLS, SLOPES, RISES, LEVELS, OPEN, BANKS, CLEAR, FALL, RISE, EASTWARD, NORTHWARD = range(11)
OUTLINE_TALLIES = 11
# Ground lies on another level if it differs by this much, plus this share of its distance.
_STOREY, _TILT = 1.5, 0.1
_LONGEST_WAY = 60.0
# A wall falls by at least this much from one point to the next, and at least this steeply.
_LOWEST_WALL, _WALL_SLOPE = 1.2, 1.5
# Ground is not known to be raised or sunk by patches with less than this share of its cells.
_COMPARABLE = 0.03
_JOINED_CELLS = 3
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, -1), (-1, 0), (-1, -1), (-1, 1))


class MappedCells(NamedTuple):
    """A window of `cell_map`'s values as [row, col], in cells `metres` wide. `chances` of ground are in per cent."""

    kinds: np.ndarray
    heights: np.ndarray
    east: np.ndarray
    north: np.ndarray
    covered: np.ndarray
    chances: np.ndarray
    metres: float


@inlined
def _offset(cells: MappedCells, row: int, col: int, other_row: int, other_col: int) -> tuple[float, float]:
    dx = other_col - col + (float(cells.east[other_row, other_col]) - float(cells.east[row, col])) / PLACES
    dy = other_row - row + (float(cells.north[other_row, other_col]) - float(cells.north[row, col])) / PLACES
    return dx * cells.metres, dy * cells.metres


@inlined
def _distance(cells: MappedCells, row: int, col: int, other_row: int, other_col: int) -> float:
    dx, dy = _offset(cells, row, col, other_row, other_col)
    return math.sqrt(dx * dx + dy * dy)


@inlined
def _joins(cells: MappedCells, row: int, col: int, other_row: int, other_col: int, step: float, slope: float) -> bool:
    run = _distance(cells, row, col, other_row, other_col)
    return bool(
        abs(cells.heights[other_row, other_col] - cells.heights[row, col])
        < min(step + slope * run, _STOREY + _TILT * run)
    )


@inlined
def _is_wall(cells: MappedCells, fall: float, run: float) -> bool:
    """The foot of a wall is often hidden, so a wide gap does not make it less steep."""
    return fall > max(_LOWEST_WALL, _WALL_SLOPE * min(run, 1.2 * cells.metres))


@kernel
def join_cells(cells: MappedCells, members: np.ndarray, step: float, slope: float, patches: np.ndarray) -> int:
    """Number the patches of the `members` from 1 in `patches`, which is flat, and return the last number.

    Cells join across a few others if their heights differ by less than step + slope × distance, and than a storey.
    """
    rows, cols = members.shape
    for cell in range(len(patches)):
        patches[cell] = cell
    for row in range(rows):
        for col in range(cols):
            if not members[row, col]:
                continue
            for down, across in _DIRECTIONS[:4]:
                for far in range(1, _JOINED_CELLS + 1):
                    r, c = row + far * down, col + far * across
                    if r >= rows or not 0 <= c < cols:
                        break
                    if not members[r, c]:
                        continue
                    own, other = root_of(patches, row * cols + col), root_of(patches, r * cols + c)
                    if own != other and _joins(cells, row, col, r, c, step, slope):
                        patches[max(own, other)] = min(own, other)
                    break
    count = 0
    for cell in range(len(patches)):  # a cell's parent comes before it, and has its number by now
        if not members[cell // cols, cell % cols]:
            patches[cell] = 0
        elif patches[cell] == cell:
            count += 1
            patches[cell] = count
        else:
            patches[cell] = patches[patches[cell]]
    return count


@kernel
def grow_patches(cells: MappedCells, step: float, slope: float, queue: np.ndarray, patches: np.ndarray) -> None:
    """Give the ground that is in no patch to the nearest one that it joins. `queue` has room for every cell."""
    rows, cols = patches.shape
    done = count = 0
    for cell in range(rows * cols):
        if patches[cell // cols, cell % cols]:
            queue[count] = cell
            count += 1
    while done < count:
        row, col = divmod(np.int64(queue[done]), cols)
        done += 1
        for down, across in _DIRECTIONS:
            for far in range(1, _JOINED_CELLS + 1):
                r, c = row + far * down, col + far * across
                if not (0 <= r < rows and 0 <= c < cols) or patches[r, c]:
                    break
                if cells.kinds[r, c] == GROUND:
                    if _joins(cells, row, col, r, c, step, slope):
                        patches[r, c], queue[count] = patches[row, col], r * cols + c
                        count += 1
                    break


@kernel
def mark_wall_tops(cells: MappedCells, lowest_wall: float, tops: np.ndarray) -> None:
    """Open ground from which a wall falls within a few cells, perhaps behind a parapet."""
    rows, cols = tops.shape
    for row in range(rows):
        for col in range(cols):
            if cells.kinds[row, col] != GROUND or cells.covered[row, col]:
                continue
            for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                for far in range(1, _JOINED_CELLS + 1):
                    r, c = row + far * down, col + far * across
                    if not (0 <= r < rows and 0 <= c < cols):
                        break
                    fall = cells.heights[row, col] - cells.heights[r, c]
                    if cells.kinds[r, c] != EMPTY and fall > max(lowest_wall, far * cells.metres):
                        tops[row, col] = True


@part
def _walk_out(
    cells: MappedCells,
    patches: np.ndarray,
    sizes: np.ndarray,
    row: int,
    col: int,
    down: int,
    across: int,
    tally: np.ndarray,
) -> None:
    rows, cols = patches.shape
    own, level, last_row, last_col = patches[row, col], cells.heights[row, col], row, col
    outcome, has_wall, is_hidden, change = OPEN, False, False, 0.0
    for far in range(1, max(int(_LONGEST_WAY / cells.metres), 2 * _JOINED_CELLS)):
        r, c = row + far * down, col + far * across
        if not (0 <= r < rows and 0 <= c < cols):
            break
        if cells.kinds[r, c] == EMPTY:
            continue
        if patches[r, c] == own:
            return
        height, run = cells.heights[r, c], _distance(cells, row, col, r, c)
        fall = min(cells.heights[last_row, last_col], level) - height
        has_wall |= not is_hidden and _is_wall(cells, fall, _distance(cells, last_row, last_col, r, c))
        # The ground may fall gently under trees, and show only further on.
        is_hidden |= far > _JOINED_CELLS and cells.covered[r, c] and height > level + _STOREY
        last_row, last_col, is_apart = r, c, abs(height - level) > _STOREY + _TILT * run
        if cells.kinds[r, c] == GROUND:
            change, other_size = height - level, sizes[patches[r, c]]
            outcome = LEVELS if not is_apart else RISES if height > level else WALLS if has_wall else SLOPES
            # A lesser patch on the same level may be a piece of the same roof.
            if other_size < sizes[own] * (1 if outcome == LEVELS else _COMPARABLE):
                return
            tally[BANKS] += outcome == RISES and far <= _JOINED_CELLS and not cells.covered[r, c]
            tally[CLEAR] += outcome == WALLS and not cells.covered[r, c]
            break
        if (
            is_apart and has_wall and not cells.covered[r, c] and height - level < change
        ):  # a lower roof serves if no ground follows
            outcome, change = WALLS, height - level
    tally[outcome] += 1
    if outcome == RISES:
        tally[RISE] += change
    elif outcome in (WALLS, SLOPES):
        length = math.sqrt(down * down + across * across)
        tally[FALL] -= change
        tally[EASTWARD] += across / length
        tally[NORTHWARD] += down / length


@kernel
def trace_outlines(cells: MappedCells, patches: np.ndarray, sizes: np.ndarray, tallies: np.ndarray) -> None:
    """Fill tallies[patch], which are zeros, for each patch. `sizes` are their numbers of cells."""
    rows, cols = patches.shape
    for row in range(rows):
        for col in range(cols):
            own = patches[row, col]
            if not own:
                continue
            for down, across in _DIRECTIONS:
                r, c = row + down, col + across
                if not (0 <= r < rows and 0 <= c < cols and patches[r, c] == own):
                    _walk_out(cells, patches, sizes, row, col, down, across, tallies[own])


@kernel
def measure_roughness(cells: MappedCells, kinds: np.ndarray, roughness: np.ndarray) -> None:
    """The RMS by which the points of one kind in each 3 × 3 cells miss their plane, where they are five or more."""
    rows, cols = roughness.shape
    for row in range(rows):
        for col in range(cols):
            if kinds[row, col] == EMPTY:
                continue
            n = sx = sy = sz = xx = xy = yy = xz = yz = zz = 0.0
            for r in range(max(row - 1, 0), min(row + 2, rows)):
                for c in range(max(col - 1, 0), min(col + 2, cols)):
                    if kinds[r, c] == kinds[row, col]:
                        (x, y), z = _offset(cells, row, col, r, c), cells.heights[r, c] - cells.heights[row, col]
                        n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
                        xx, xy, yy, xz, yz, zz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z, zz + z * z
            if n < 5:
                continue
            xx, xy, yy = xx - sx * sx / n, xy - sx * sy / n, yy - sy * sy / n
            xz, yz, zz = xz - sx * sz / n, yz - sy * sz / n, zz - sz * sz / n
            explained = (yy * xz * xz - 2 * xy * xz * yz + xx * yz * yz) / (xx * yy - xy * xy + 1e-9)
            roughness[row, col] = math.sqrt(max(zz - explained, 0.0) / (n - 3))
