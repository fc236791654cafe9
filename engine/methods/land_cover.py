"""A map of what hides the ground: roofs, trees, bridges, water, or nothing that returned a pulse."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...kernels.points.land_cover import (
    BARE,
    BRIDGE,
    BUILDING,
    LEAVES,
    SELECTED,
    SOLID,
    WATER,
    cover_shares,
    mark_squares,
)
from ..geometry.grid import Grid, Tile
from ..points.store import PointStore
from ..points.survey import Survey
from ..points.tiles import Squares
from ..rasters.scratch_raster import ScratchRaster
from ..runtime.errors import present
from ..runtime.feedback import Stage
from ..runtime.memory import Memory

NOT_WATER = BARE | BUILDING | BRIDGE | LEAVES | SOLID
# A square is this many pulse spacings wide, so that nine in ten have a return where the ground reflects.
_PULSE_SPACINGS = 1.5
# How far beyond the grid the map reaches, so that a lake at its edge has a shore.
_MARGIN_METRES, _MARGIN_SQUARES = 500.0, 250


def square_side(survey: Survey, grid: Grid) -> float:
    others = present(survey.others)
    pulse_spacing = survey.spacing * math.sqrt(min(survey.store.count / max(others.pulses, 1), 1))
    wanted = max(_PULSE_SPACINGS * pulse_spacing, grid.cell_size / 2)
    return others.mark_side * max(math.ceil(wanted / others.mark_side - 0.2), 1)


@dataclass(frozen=True)
class LandCover:
    """The kinds of point in each square, as bits. Rows run northward."""

    squares: Squares
    kinds: ScratchRaster

    @classmethod
    def of(
        cls, survey: Survey, added: PointStore | None, grid: Grid, side: float, memory: Memory, stage: Stage
    ) -> LandCover:
        """`added` are further points that the DEM is made from, and `side` is the `square_side`."""
        others, store = present(survey.others), survey.store
        squares = Squares(side)
        marks = others.take_marks()
        bounds = store.bounds
        for batch in marks:
            bounds = bounds.union(batch.bounds)
        margin = max(_MARGIN_METRES / survey.crs.map_unit, _MARGIN_SQUARES * squares.cell_size)
        area = squares.cells_under(bounds).clipped(squares.cells_under(grid.bounds().grown(margin)))
        area = area._replace(cols=max(area.cols, 1), rows=max(area.rows, 1))
        in_memory = area.cols * area.rows <= memory.spare // 8 and not survey.sources.catalogue
        kinds = ScratchRaster.blank(area, np.uint8, memory, in_memory)
        for done, batch in enumerate(marks):
            mark_squares(batch.read_once(), side, area.col, area.row, 0, kinds.to_change())
            stage.reach(0.5 * done / len(marks))
        bits = SELECTED | BARE if survey.selection.points == "ground" else SELECTED
        selected = [*store.batches, *(added.batches if added else ())]
        for done, batch in enumerate(selected):
            mark_squares(batch.marking(side), side, area.col, area.row, bits, kinds.to_change())
            stage.reach(0.5 + 0.5 * done / len(selected))
        return cls(squares, kinds)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.kinds.at(*self.squares.cells_of(*np.broadcast_arrays(x, y)))

    def near_kinds(self, xs: np.ndarray, ys: np.ndarray, bits: int) -> np.ndarray:
        """Which nodes (xs[col], ys[row]) have one of these kinds in or beside their square, which may be empty."""
        cols, rows = self.squares.cells_of(xs, ys)
        under = Tile(int(cols.min()), int(rows.min()), int(np.ptp(cols)) + 1, int(np.ptp(rows)) + 1)
        marked = self.kinds.padded(under.grown(1)) & bits != 0
        marked = marked[:-2] | marked[1:-1] | marked[2:]
        return np.asarray(
            (marked[:, :-2] | marked[:, 1:-1] | marked[:, 2:])[np.ix_(rows - under.row, cols - under.col)]
        )

    def roofed(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """From 0 to 1, how surely each place is under a roof."""
        kinds, certainty = self.at(x, y), np.zeros(len(x))
        covered = (kinds & SELECTED == 0) & ((kinds & BUILDING != 0) | (kinds & (SOLID | LEAVES) == SOLID))
        if covered.any():
            certainty[covered] = self.shares(x[covered], y[covered], 2.5 * self.squares.cell_size)[0]
        return certainty

    def shares(self, x: np.ndarray, y: np.ndarray, half_side: float) -> tuple[np.ndarray, np.ndarray]:
        """From 0 to 1, how far the gaps around each place are under roofs, and how far under trees."""
        shares, area = np.empty((2, len(x))), self.kinds.area
        cover_shares(self.kinds.to_read(), self.squares.cell_size, area.col, area.row, x, y, half_side, shares)
        return shares[0], shares[1]


def has_land_point(kinds: np.ndarray) -> np.ndarray:
    """Has a selected point, and not just because the selection takes in water returns."""
    return np.asarray((kinds & SELECTED != 0) & (kinds & (WATER | NOT_WATER) != WATER))
