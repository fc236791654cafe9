"""A window of cells, each with its candidate for the ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.ground.lowest_points import (
    COUNT,
    EARLIER_SHARE,
    ECHO,
    LAST_SHARE,
    SUPPORT,
    THICKNESS,
    CellFrame,
    sort_by_cell,
    summarise,
)  # fmt: skip
from ....kernels.ground.wide_planes import BORDER
from ...geometry.grid import Tile

# Every pulse has a last echo, so with fewer than this share the return numbers are wrong.
_FEWEST_LAST_ECHOES = 0.08


class Block(NamedTuple):
    """The points of some cells, in the order of those."""

    cells: Tile
    points: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, side: float, cells: Tile) -> Block:
        """Points outside the cells are dropped."""
        starts, ordered = np.zeros(cells.cols * cells.rows + 2, np.int32), np.empty_like(points)
        sort_by_cell(points, side, tuple(cells), np.empty(len(points), np.int32), starts, ordered)
        return cls(cells, ordered[: starts[-1]], starts)

    def within(self, part: Tile) -> np.ndarray:
        """Which of the points lie in these cells."""
        inside = np.zeros((self.cells.rows, self.cells.cols), bool)
        inside[part.within(self.cells)] = True
        return np.repeat(inside.ravel(), np.diff(self.starts[:-1]))


class CellPlanes:
    """The planes of `kernels.ground.lowest_points` for an area and an empty border."""

    def __init__(self, area: Tile, side: float, metres: float, z_unit: float) -> None:
        area = area.grown(BORDER)
        self.shape = area.rows, area.cols
        self.frame = CellFrame(side, metres, z_unit, area.col, area.row)
        self.lowest, self.stand_in = np.zeros((2, ECHO + 1, *self.shape), np.float32)
        self.contents = np.zeros((THICKNESS + 1, *self.shape), np.float32)
        self.has_echoes = True

    def add(self, block: Block) -> None:
        summarise(block.points, block.starts, tuple(block.cells), self.frame, self.lowest, self.stand_in, self.contents)

    def discard_unreliable_returns(self) -> None:
        """Once all points are in: forget the return numbers if they cannot be right."""
        earlier = (self.contents[COUNT] * self.contents[EARLIER_SHARE]).sum(dtype=float)
        if earlier > (1 - _FEWEST_LAST_ECHOES) * self.contents[COUNT].sum(dtype=float):
            self.has_echoes = False
            self.lowest[ECHO] = self.stand_in[ECHO] = self.contents[LAST_SHARE] = self.contents[EARLIER_SHARE] = 0

    @property
    def filled(self) -> np.ndarray:
        """Which cells have a candidate."""
        return np.asarray(self.lowest[SUPPORT] > 0)

    def set_aside(self, noise: np.ndarray) -> None:
        """Replace these cells' candidates by their stand-ins. One without keeps only its place, to measure from."""
        replaced = noise & (self.stand_in[SUPPORT] > 0)
        self.lowest[SUPPORT][noise] = 0
        self.lowest[:, replaced] = self.stand_in[:, replaced]
        self.stand_in[SUPPORT][noise] = 0
