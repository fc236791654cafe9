"""Giving each point of a survey a label, tile by tile, and finding the labels of each chunk as it is read again.

Labels are an array with an entry for each selected point, in the order of the input (`Memory.zeros` makes one).
The survey must have been read with `Columns(numbered=True)`, by which a tile's points find their entries.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.grid import Tile
from ..io.source import Chunk, Source
from ..runtime.feedback import Stage
from ..runtime.progress import run_all
from .survey import Survey
from .tiles import Squares, box_around, occupied_tiles, points_in

_POINTS_PER_TILE = 100_000


class TilePoints(NamedTuple):
    """The points of a tile, their entries among the labels, and a number for each one's cell."""

    tile: Tile
    points: np.ndarray
    places: np.ndarray
    cells: np.ndarray


@dataclass(frozen=True)
class PointTiles:
    """A survey divided into square cells on multiples of `size`, and those into tiles."""

    survey: Survey
    size: float
    threads: int

    @property
    def squares(self) -> Squares:
        return Squares(self.size)

    def box(self, tile: Tile) -> Box:
        return box_around(self.squares, tile)

    @cached_property
    def tiles(self) -> list[Tile]:
        """Those that may hold points."""
        store = self.survey.store
        side = min(max(round(math.sqrt(_POINTS_PER_TILE) * self.survey.spacing / self.size), 1), 1 << 24)
        return list(occupied_tiles(store, self.squares, self.squares.cells_under(store.bounds), side))

    def points(self, tile: Tile) -> TilePoints:
        points, cells = points_in(self.survey.store, self.squares, tile)
        if tile.cols * tile.rows > 4 * len(points):  # mostly empty cells are not worth a number each
            cells = np.unique(cells, return_inverse=True)[1]
        return TilePoints(tile, points, self.survey.store.places_of(points), cells)

    def label(self, labels: np.ndarray, labels_of: Callable[[TilePoints], np.ndarray], stage: Stage) -> None:
        """Fill `labels` with what `labels_of` gives for the points of each tile."""

        def work(tile: Tile) -> None:
            own = self.points(tile)
            labels[own.places] = labels_of(own)

        run_all(work, self.tiles, self.threads, stage, ahead=2)


class LabelledChunk(NamedTuple):
    """A chunk as it was read, which of its points were selected, and the labels of those."""

    source: Source
    chunk: Chunk
    selected: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, survey: Survey, labels: np.ndarray, number: int, source: Source, chunk: Chunk) -> LabelledChunk:
        starts, selected = survey.store.chunk_starts, survey.selection.mask(chunk, source)
        return cls(
            source, chunk, selected, labels[starts[number] : starts[number + 1]] if selected.any() else labels[:0]
        )
