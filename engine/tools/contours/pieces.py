"""The contours of one tile: the DEM is smoothed within a part of the tolerance, traced, and thinned within the rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....kernels.contours.smoothing import smooth_within
from ....kernels.contours.thinning import SQUARE, part_crossing_segments, thin_lines
from ....kernels.contours.tracing import (
    END,
    Crossings,
    NodeWindow,
    TracedLines,
    count_crossings,
    follow_lines,
    link_crossings,
)
from ...geometry.grid import Tile
from ...io.raster.reader import Dem
from ...rasters.morphology import dilated
from ...runtime.errors import DemsmithError

_ROUNDS = 16
# Shares of the tolerance: for smoothing, and for the finished line, which leaves room for rounding in its file.
_FOR_SMOOTHING, _FOR_THE_LINE = 0.72, 0.98
# A segment strays from the smooth line by at most so many cells, and this share of its length, which bounds its turns.
_SAG, _TURN = 0.17, 0.05
# In intervals. Levels are traced this far above themselves, so that no line runs through a node or over level water.
_NUDGE = 1.234567e-6
_MOST_CROSSINGS = 8_000_000


class Piece(NamedTuple):
    """`level` is in intervals above the base, and `places` are in nodes of the raster."""

    level: int
    places: np.ndarray


@dataclass(frozen=True)
class Tracer:
    """`tolerance` is in units of height, and the `shortest` ring that is kept is in cells."""

    dem: Dem
    interval: float
    base: float
    tolerance: float
    shortest: float

    def __call__(self, squares: Tile) -> list[Piece]:
        """For these squares between the centres of cells."""
        nodes, halo = squares._replace(cols=squares.cols + 1, rows=squares.rows + 1), _ROUNDS + 3
        true = (self.dem.read(nodes.grown(halo)) - self.base) / self.interval - _NUDGE
        if np.isnan(true).all():
            return []
        tolerance, smooth = self.tolerance / self.interval, true.copy()
        smooth_within(true, np.where(_is_level(true), 0, _FOR_SMOOTHING * tolerance), _ROUNDS, smooth, true.copy())
        inner = slice(halo, -halo), slice(halo, -halo)
        window = NodeWindow(smooth[inner].copy(), true[inner].copy(), nodes.col, nodes.row)
        lines = self._traced(window, _FOR_THE_LINE * tolerance)
        keep = np.zeros(len(lines.places), bool)
        thin_lines(window, lines, _FOR_THE_LINE * tolerance, _SAG, _TURN, keep)
        while _parted(window, lines, _FOR_THE_LINE * tolerance, keep):
            pass
        places, ends = lines.places[keep], np.cumsum(keep)[lines.starts[1:] - 1].tolist()
        return [Piece(level, places[start:end]) for level, start, end in zip(lines.levels.tolist(), [0, *ends], ends)]

    def _traced(self, window: NodeWindow, tolerance: float) -> TracedLines:
        firsts = np.empty((*window.smooth.shape, 2), np.int64)
        count = count_crossings(window.smooth, firsts)
        if count > _MOST_CROSSINGS:
            x, y = self.dem.grid.centres(Tile(window.col, window.row, 1, 1))
            raise DemsmithError(
                f"INTERVAL {self.interval:g} would need {count:,} vertices in the tile at {x[0]:.0f}, {y[0]:.0f}. "
                f"Look for spikes there, or try {self.interval * 10 ** len(str(count // _MOST_CROSSINGS)):g}."
            )
        room = count + count // 2 + 16
        while True:
            found = Crossings(
                firsts, np.empty((count, 2)), np.empty(count, np.int64), np.full(count, END), np.zeros(count, bool)
            )
            link_crossings(window, found)
            lines = TracedLines(np.empty((room, 2)), np.empty(count + 1, np.int64), np.empty(count, np.int64))
            number = follow_lines(window, found, tolerance, self.shortest, lines, np.empty((16, 2)))
            if number >= 0:
                return TracedLines(
                    lines.places[: lines.starts[number]], lines.starts[: number + 1], lines.levels[:number]
                )
            room *= 3


def _is_level(heights: np.ndarray) -> np.ndarray:
    """The cells in a square of nine that are all alike, as those of flattened water are. They are not smoothed."""
    in_a_row = (heights[:, :-2] == heights[:, 1:-1]) & (heights[:, 2:] == heights[:, 1:-1])
    middles = in_a_row[:-2] & in_a_row[1:-1] & in_a_row[2:]
    if not middles.any():
        return np.zeros(heights.shape, bool)
    middles &= (heights[:-2, 1:-1] == heights[1:-1, 1:-1]) & (heights[2:, 1:-1] == heights[1:-1, 1:-1])
    return np.asarray(dilated(np.pad(middles, 1), 1))


def _parted(window: NodeWindow, lines: TracedLines, tolerance: float, keep: np.ndarray) -> bool:
    """Put vertices back where lines of one level meet. Returns whether there were any."""
    kept = np.flatnonzero(keep)
    line_of = np.searchsorted(lines.starts, kept, "right") - 1
    joined = line_of[1:] == line_of[:-1]
    segments, levels = np.column_stack([kept[:-1], kept[1:]])[joined], lines.levels[line_of[1:][joined]]
    if not len(segments):
        return False
    ends = (lines.places[segments] - (window.col, window.row)) // SQUARE
    low, sizes = ends.min(axis=1).astype(np.int64), np.ptp(ends, axis=1).astype(np.int64) + 1
    counts = sizes[:, 0] * sizes[:, 1]
    which = np.repeat(np.arange(len(segments)), counts)
    down, across = np.divmod(np.arange(len(which)) - np.repeat(np.cumsum(counts) - counts, counts), sizes[which, 0])
    groups = ((levels[which] - levels.min()) * 1024 + low[which, 1] + down) * 1024 + low[which, 0] + across
    order = np.argsort(groups)
    if not part_crossing_segments(lines.places, segments[which[order]], groups[order], keep):
        return False
    # The halves of a segment may be further from the level than it was.
    thin_lines(window, lines, tolerance, _SAG, _TURN, keep)
    return True
