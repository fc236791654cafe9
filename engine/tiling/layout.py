"""Dividing a grid into tiles: one for each input file, or squares on round coordinates. No cell is in two."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.grid import Axis, Grid, Tile
from ..geometry.rounding import round_size
from ..jobs.addresses import is_address
from ..jobs.input_files import split_options
from ..runtime.errors import DemsmithError

MOST_TILES, _USUAL_CELLS_ACROSS = 250_000, 2000
# A gap between files that is wider than this share of the widest file belongs to neither.
_WIDEST_SEAM = 0.75


class GridPart(NamedTuple):
    """One that `is_extra` lies where the input has no file, and is written only if it has heights."""

    name: str
    cells: Tile
    is_extra: bool = False


def tile_name(path: str) -> str:
    """The file's name without its endings, such as .copc.laz or .xyz.gz."""
    path = unquote(path.partition("?")[0]) if is_address(path) else split_options(path)[0]
    name = PurePosixPath(path.replace("\\", "/")).name
    name = re.sub(r"(\.copc)?\.[A-Za-z]\w{1,3}(\.gz)?$", "", name, flags=re.IGNORECASE) or name
    return re.sub(r'[<>:"/|?*\x00-\x1f]', "_", name).lstrip(".") or "tile"


def _cells_between(axis: Axis, low: float, high: float) -> tuple[int, int]:
    """The first and the count of the cells whose centres lie from `low` up to, but not at, `high`."""
    places = np.round(axis.places_of(np.array([low, high])) - 0.5, 6)
    ends = np.ceil(places) if axis.step > 0 else np.floor(places[::-1]) + 1
    first, end = np.clip(ends, 0, axis.cells).astype(int).tolist()
    return first, end - first


def _cells_in(grid: Grid, box: Box) -> Tile:
    (col, cols), (row, rows) = _cells_between(grid.x, box.west, box.east), _cells_between(grid.y, box.south, box.north)
    return Tile(col, row, cols, rows)


def _corner_name(box: Box) -> str:
    return "_".join(f"{round(edge, 6) + 0.0:f}".rstrip("0").rstrip(".") for edge in (box.west, box.south))


def usual_width(grid: Grid) -> float:
    return round_size(_USUAL_CELLS_ACROSS * grid.cell_size)


def require_sensible_width(width: float, cell_size: float, bounds: Box | None = None) -> None:
    count = (bounds.width / width + 1) * (bounds.height / width + 1) if bounds else 0
    if width < cell_size or count > MOST_TILES:
        problem = "is less than a cell" if width < cell_size else f"would make more than {MOST_TILES:,} tiles"
        least = math.sqrt(bounds.width * bounds.height / MOST_TILES) * 2 if bounds else 0
        advice = round_size(max(_USUAL_CELLS_ACROSS * cell_size, least))
        raise DemsmithError(f"TILE_WIDTH {width:g} {problem}. It is in map units: try {advice:g}.")


def squares(grid: Grid, width: float) -> list[GridPart]:
    """From north to south and from west to east, named by their south-west corners."""
    bounds, parts = grid.bounds(), []
    require_sensible_width(width, grid.cell_size, bounds)
    for row in range(math.floor(bounds.north / width), math.floor(bounds.south / width) - 1, -1):
        for col in range(math.floor(bounds.west / width), math.floor(bounds.east / width) + 1):
            box = Box(col * width, row * width, (col + 1) * width, (row + 1) * width)
            parts.append(GridPart(_corner_name(box), _cells_in(grid, box), True))
    return [part for part in parts if part.cells.cols and part.cells.rows]


class _OverlapError(Exception):
    """No straight line parts the files."""


def by_files(grid: Grid, files: Sequence[tuple[str, Box]]) -> list[GridPart] | None:
    """From each file's name and the bounds of its points. None if they overlap, or share a name.

    The grid is cut along every line that passes between the files, and so are the pieces, until none has two files.
    """
    if len({name.casefold() for name, _ in files}) < len(files):
        return None
    boxes = np.array([box for _, box in files])
    usual, whole = (boxes[:, 2:] - boxes[:, :2]).max(axis=0), grid.bounds()
    area = whole.union(Box(*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))).grown(grid.cell_size)
    try:
        pieces = list(
            _pieces(area, np.arange(len(files)), boxes, np.maximum(usual, 8 * grid.cell_size), grid.cell_size)
        )
    except _OverlapError:
        return None
    parts = []
    for box, file in pieces:
        cells = _cells_in(grid, box)
        if cells.cols and cells.rows:
            name = _corner_name(grid.bounds(cells)) if file is None else files[file][0]
            parts.append(GridPart(name, cells, file is None))
    if len({part.name.casefold() for part in parts}) < len(parts):
        return None
    return sorted(parts, key=lambda part: (part.cells.row, part.cells.col))


def _pieces(
    area: Box, members: np.ndarray, boxes: np.ndarray, usual: np.ndarray, tolerance: float
) -> Iterator[tuple[Box, int | None]]:
    xs, ys = (_cuts(area[axis], area[axis + 2], boxes[members][:, axis::2], usual[axis], tolerance) for axis in (0, 1))
    if (len(xs) == len(ys) == 2 and len(members) > 1) or len(xs) * len(ys) > 4 * MOST_TILES:
        raise _OverlapError
    middles, homes = (boxes[members, :2] + boxes[members, 2:]) / 2, defaultdict(list)
    cols, rows = (np.searchsorted(cuts[1:-1], middles[:, axis], "right") for axis, cuts in enumerate((xs, ys)))
    for member, col, row in zip(members.tolist(), cols.tolist(), rows.tolist()):
        homes[col, row].append(member)
    for col, row in np.ndindex(len(xs) - 1, len(ys) - 1):
        box, own = Box(xs[col], ys[row], xs[col + 1], ys[row + 1]), homes.get((col, row), [])
        if len(own) > 1:
            yield from _pieces(box, np.array(own), boxes, usual, tolerance)
        else:
            yield box, own[0] if own else None


def _cuts(low: float, high: float, spans: np.ndarray, usual: float, tolerance: float) -> list[float]:
    """From `low` to `high`, with those that pass between the `spans`. Empty land is cut at about the usual width."""
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    ends, cuts = np.maximum.accumulate(spans[:, 1]), [low]
    if spans[0, 0] - low > _WIDEST_SEAM * usual:
        cuts += _across_empty_land(low, spans[0, 0], usual, tolerance)[1:]
    for end, start, next_end in zip(ends.tolist(), spans[1:, 0].tolist(), ends[1:].tolist()):
        if start - end > _WIDEST_SEAM * usual:
            cuts += _across_empty_land(end, start, usual, tolerance)
        elif start > end - tolerance and next_end > end and (start + next_end) / 2 > end:
            cuts.append(_roundest(*sorted((end, start))))
    if high - ends[-1] > _WIDEST_SEAM * usual:
        cuts += _across_empty_land(ends[-1], high, usual, tolerance)[:-1]
    return sorted({*cuts, high})


def _across_empty_land(start: float, end: float, usual: float, tolerance: float) -> list[float]:
    first, last = _roundest(start, start + tolerance), _roundest(end - tolerance, end)
    return list(np.linspace(first, last, max(round((last - first) / usual), 1) + 1).tolist())


def _roundest(low: float, high: float) -> float:
    """A producer's cut lies on round coordinates, though the points on either side stop short of it."""
    for exponent in range(6, -7, -1):
        for step in (5 * 10.0**exponent, 2.5 * 10.0**exponent, 10.0**exponent):
            if low - 1e-7 <= (cut := round((low + high) / 2 / step) * step) <= high + 1e-7:
                return cut
    return low
