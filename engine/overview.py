"""The coarse solution of a grid that is too large for memory, and the windows that follow from its gaps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .cell_samples import BYTES_PER_CELL, Samples, coarsened
from .feedback import Stage
from .lattice import Tile, split
from .memory import Memory, Sheet

_LEAST_HALO, _HALO_SPACINGS = 48, 24


class Overview:
    def __init__(
        self, samples: Samples, solve: Callable[[Samples, Memory], Sheet], memory: Memory, stage: Stage
    ) -> None:
        self._area = area = samples.heights.area
        self._halo = max(_LEAST_HALO, round(_HALO_SPACINGS * samples.spacing))
        self._room = max(memory.spare // BYTES_PER_CELL, (3 * self._halo) ** 2)
        self._factor = factor = max(math.ceil(math.sqrt(2 * area.cols * area.rows / self._room)), 2)
        unlimited = replace(memory, spare=1 << 62)
        coarse = coarsened(samples, factor, unlimited, stage)
        self._surface = solve(coarse, unlimited).read(coarse.heights.area)
        known = ~np.isnan(coarse.heights.read(coarse.heights.area))
        near_data = ndimage.maximum_filter(known, 2 * math.ceil(self._halo / 12 / factor) + 1)
        self._gaps = ndimage.label(~near_data, np.ones((3, 3)))[0]
        self._gap_slices = ndimage.find_objects(self._gaps)

    def _coarse_slices(self, tile: Tile) -> tuple[slice, ...]:
        return tuple(
            slice(span.start // self._factor, -(-span.stop // self._factor)) for span in tile.within(self._area)
        )

    def windows(self) -> list[tuple[Tile, Tile]]:
        """(core, window) pairs. Where a gap is too large to be held, cores are small and windows as wide as can be."""
        side, plan = math.isqrt(self._room), []
        for core in split(self._area, max(side * 3 // 4 - 2 * self._halo, self._halo)):
            window = self._holding_gaps(core)
            if window.cols * window.rows <= self._room:
                plan.append((core, window))
            else:
                plan += [(part, self._widest(part)) for part in split(core, (max(core.cols, core.rows) + 1) // 2)]
        return plan

    def _holding_gaps(self, core: Tile) -> Tile:
        area, factor, window = self._area, self._factor, core
        touched = np.unique(self._gaps[self._coarse_slices(core.grown(self._halo // 2).clipped(area))])
        for rows, cols in (self._gap_slices[gap - 1] for gap in touched if gap):
            col, row = area.col + factor * cols.start, area.row + factor * rows.start
            window = window.union(Tile(col, row, factor * (cols.stop - cols.start), factor * (rows.stop - rows.start)))
        return window.grown(self._halo).clipped(area)

    def _widest(self, core: Tile) -> Tile:
        window = core.grown(self._halo).clipped(self._area)
        while (wider := window.grown(8).clipped(self._area)) != window and wider.cols * wider.rows <= self._room:
            window = wider
        return window

    def bounds_of(self, tile: Tile, known: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The cells where a window's inner edges cross a wide gap, and the coarse solution there."""
        area, edge = self._area, np.zeros(known.shape, bool)
        edge[0] |= tile.row > area.row
        edge[:, 0] |= tile.col > area.col
        edge[-1] |= tile.row + tile.rows < area.row + area.rows
        edge[:, -1] |= tile.col + tile.cols < area.col + area.cols
        cells = np.array(np.nonzero(edge))
        places = cells + np.array([[tile.row - area.row], [tile.col - area.col]])
        in_gap = self._gaps[tuple(places // self._factor)] > 0
        coarse_places = (places[:, in_gap] + 0.5) / self._factor - 0.5
        return tuple(cells[:, in_gap]), ndimage.map_coordinates(self._surface, coarse_places, order=1, mode="nearest")
