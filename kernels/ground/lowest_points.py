"""The lowest point of each cell, which is its candidate for the ground, and a stand-in should that be noise.

Points are rows of x, y, z and a tag, whose two lowest bits are the kind of echo. Lengths come out in metres.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel, part

ONLY_ECHO, LAST_ECHO, EARLIER_ECHO = range(3)
ECHO_BITS = 2
# The planes of a candidate: its place from the corner of the window, how many points lie just above it, and its echo.
X, Y, Z, SUPPORT, ECHO = range(5)
# The planes of a cell's contents: its points; the highest; the shares that are last and earlier echoes of several; and
# how many cells the middle of the candidate's layer lies from that of the rest. At a wall they are side by side, while
# noise lies right under the ground. Then the slope of the plane through all its points, and their scatter about it.
COUNT, TOP, LAST_SHARE, EARLIER_SHARE, APART, TILT, THICKNESS = range(7)
# Points within this many metres of height support each other.
LAYER = 0.3
_MOST_LAYERS = 12
# A cell needs this many points for a plane. Their heights count in these steps and up to this height, in metres.
_FEWEST_FOR_A_PLANE, _HEIGHT_STEP, _HIGHEST = 6, 0.002, 10.0


class CellFrame(NamedTuple):
    """Cells `side` map units or `metres` wide, from (col, row) on the map's own multiples. `z_unit` is in metres."""

    side: float
    metres: float
    z_unit: float
    col: int
    row: int


@inlined
def echo_of(points: np.ndarray, point: int) -> int:
    return int(points[point, 3]) & ((1 << ECHO_BITS) - 1)


@inlined
def place_of(points: np.ndarray, point: int, frame: CellFrame) -> tuple[np.float32, np.float32, np.float32]:
    x = (points[point, 0] / frame.side - frame.col) * frame.metres
    y = (points[point, 1] / frame.side - frame.row) * frame.metres
    return np.float32(x), np.float32(y), np.float32(points[point, 2] * frame.z_unit)


@kernel
def sort_by_cell(
    points: np.ndarray, side: float, block: tuple[int, int, int, int], cells: np.ndarray, starts: np.ndarray,
    ordered: np.ndarray,
) -> None:  # fmt: skip
    """Copy the points of the block (col, row, cols, rows) to `ordered`, cell by cell.

    Cell i then has those from starts[i] to starts[i + 1]. `starts` is zeros, two more than the cells.
    """
    first_col, first_row, cols, rows = block
    for point in range(len(points)):
        col = math.floor(points[point, 0] / side) - first_col
        row = math.floor(points[point, 1] / side) - first_row
        cells[point] = -1
        if 0 <= col < cols and 0 <= row < rows:
            cells[point] = row * cols + col
            starts[row * cols + col + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for point in range(len(points)):
        if cells[point] >= 0:
            place = starts[cells[point] + 1]
            starts[cells[point] + 1] += 1
            for column in range(points.shape[1]):
                ordered[place, column] = points[point, column]


@part
def _first_at(points: np.ndarray, start: int, end: int, z: float) -> int:
    """Of the points at this height, the first by x, y and echo, so that the order of the input does not matter."""
    best = -1
    for point in range(start, end):
        if points[point, 2] == z and (
            best < 0
            or (points[point, 0], points[point, 1], echo_of(points, point))
            < (points[best, 0], points[best, 1], echo_of(points, best))
        ):
            best = point
    return best


@inlined
def _layer(points: np.ndarray, start: int, end: int, floor: float, thickness: float) -> tuple[int, float]:
    """How many points lie in the layer on `floor`, and the height of the lowest above it."""
    support, above = 0, np.inf
    for point in range(start, end):
        z = points[point, 2]
        support += (z >= floor) & (z <= floor + thickness)
        above = min(above, z if z > floor + thickness else np.inf)
    return support, above


@part
def _apart(points: np.ndarray, start: int, end: int, ceiling: float, side: float) -> float:
    """Between the points up to `ceiling` and those above. Whole numbers add up alike in any order."""
    low = low_x = low_y = all_x = all_y = 0
    for point in range(start, end):
        x, y = math.floor(points[point, 0] / side * 256) & 255, math.floor(points[point, 1] / side * 256) & 255
        is_low = points[point, 2] <= ceiling
        low, low_x, low_y, all_x, all_y = low + is_low, low_x + is_low * x, low_y + is_low * y, all_x + x, all_y + y
    high = end - start - low
    dx, dy = low_x / low - (all_x - low_x) / high, low_y / low - (all_y - low_y) / high
    return math.sqrt(dx * dx + dy * dy) / 256


@part
def _own_plane(points: np.ndarray, start: int, end: int, bottom: float, frame: CellFrame) -> tuple[float, float]:
    """TILT and THICKNESS. A heap is a thin sheet however steep it is, and a bush is not.

    The sums are of whole numbers, which add up alike in any order.
    """
    sum_x = sum_y = sum_z = sum_xx = sum_xy = sum_yy = sum_xz = sum_yz = sum_zz = 0
    for point in range(start, end):
        x, y = (
            math.floor(points[point, 0] / frame.side * 256) & 255,
            math.floor(points[point, 1] / frame.side * 256) & 255,
        )
        z = int(min((points[point, 2] - bottom) * frame.z_unit, _HIGHEST) / _HEIGHT_STEP)
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
        sum_xx, sum_xy, sum_yy = sum_xx + x * x, sum_xy + x * y, sum_yy + y * y
        sum_xz, sum_yz, sum_zz = sum_xz + x * z, sum_yz + y * z, sum_zz + z * z
    count = end - start
    mean_x, mean_y, mean_z = sum_x / count, sum_y / count, sum_z / count
    # The constant keeps the plane level across points that lie in a line.
    xx, xy, yy = sum_xx - sum_x * mean_x + 100, sum_xy - sum_x * mean_y, sum_yy - sum_y * mean_y + 100
    xz, yz, zz = sum_xz - sum_x * mean_z, sum_yz - sum_y * mean_z, sum_zz - sum_z * mean_z
    east, north = (yy * xz - xy * yz) / (xx * yy - xy * xy), (xx * yz - xy * xz) / (xx * yy - xy * xy)
    scatter = math.sqrt(max(zz - east * xz - north * yz, 1.0) / (count - 3))
    return math.sqrt(east * east + north * north) * _HEIGHT_STEP * 256 / frame.metres, scatter * _HEIGHT_STEP


@part
def _note(
    points: np.ndarray, point: int, support: int, frame: CellFrame, planes: np.ndarray, row: int, col: int
) -> None:
    planes[X, row, col], planes[Y, row, col], planes[Z, row, col] = place_of(points, point, frame)
    planes[SUPPORT, row, col], planes[ECHO, row, col] = support, echo_of(points, point)


@kernel
def summarise(
    points: np.ndarray, starts: np.ndarray, block: tuple[int, int, int, int], frame: CellFrame,
    lowest: np.ndarray, stand_in: np.ndarray, contents: np.ndarray,
) -> None:  # fmt: skip
    """Fill the block's cells in the planes of a window, from points that `sort_by_cell` has ordered.

    The stand-in is the lowest point above the candidate's layer that has a layer of its own, or else just the next.
    """
    first_col, first_row, cols, rows = block
    thickness = LAYER / frame.z_unit
    for cell in range(cols * rows):
        start, end = starts[cell], starts[cell + 1]
        if start == end:
            continue
        row, col = first_row - frame.row + cell // cols, first_col - frame.col + cell % cols
        bottom, top, last, earlier = np.inf, -np.inf, 0, 0
        for point in range(start, end):
            bottom, top = min(bottom, points[point, 2]), max(top, points[point, 2])
            last += echo_of(points, point) == LAST_ECHO
            earlier += echo_of(points, point) == EARLIER_ECHO
        count = end - start
        contents[COUNT, row, col], contents[TOP, row, col] = count, top * frame.z_unit
        contents[LAST_SHARE, row, col], contents[EARLIER_SHARE, row, col] = last / count, earlier / count
        if count >= _FEWEST_FOR_A_PLANE:
            contents[TILT, row, col], contents[THICKNESS, row, col] = _own_plane(points, start, end, bottom, frame)
        support, floor = _layer(points, start, end, bottom, thickness)
        _note(points, _first_at(points, start, end, bottom), support, frame, lowest, row, col)

        chosen, chosen_support, enough = floor, 0, 2 + count // 25
        for _ in range(min(1 + count // 4, _MOST_LAYERS)):
            if floor == np.inf:
                break
            support, above = _layer(points, start, end, floor, thickness)
            if chosen_support == 0 or support >= enough:
                chosen, chosen_support = floor, support
            if support >= enough:
                break
            floor = above
        if chosen_support:
            contents[APART, row, col] = _apart(points, start, end, bottom + thickness, frame.side)
            _note(points, _first_at(points, start, end, chosen), chosen_support, frame, stand_in, row, col)
