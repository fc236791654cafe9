"""The coarse solution of a grid that is too large for memory, and the windows that follow from its gaps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...geometry.grid import Tile, split
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from .known_cells import BYTES_PER_CELL, KnownCells, coarsened

_LEAST_HALO, _HALO_SPACINGS = 48, 14
# A gap is what lies further than this from the data, in halos.
_GAP_DEPTH = 1 / 7
# Along a narrow gap, a change is felt for about this many times its depth.
_FELT_DEPTHS = 5


def _even_parts(area: Tile, longest: int) -> list[Tile]:
    """A narrow last part would have as much halo as any other."""
    cols, rows = (np.linspace(0, size, -(-size // longest) + 1).astype(int).tolist() for size in (area.cols, area.rows))
    return [
        Tile(area.col + left, area.row + top, right - left, bottom - top)
        for top, bottom in zip(rows, rows[1:])
        for left, right in zip(cols, cols[1:])
    ]


class Overview:
    def __init__(
        self,
        known_cells: KnownCells,
        solve: Callable[[KnownCells, Memory], ScratchRaster],
        memory: Memory,
        stage: Stage,
    ) -> None:
        self._area = area = known_cells.heights.area
        self._halo = max(_LEAST_HALO, round(_HALO_SPACINGS * known_cells.spacing))
        self._room = max(memory.spare // BYTES_PER_CELL, (3 * self._halo) ** 2)
        self._factor = factor = max(math.ceil(math.sqrt(2 * area.cols * area.rows / self._room)), 2) | 1
        unlimited = replace(memory, spare=1 << 62)
        coarse = coarsened(known_cells, factor, unlimited, stage)
        self._surface = solve(coarse, unlimited).read(coarse.heights.area)
        known = ~np.isnan(coarse.heights.read(coarse.heights.area))
        near_data = ndimage.maximum_filter(known, 2 * math.ceil(self._halo * _GAP_DEPTH / factor) + 1)
        self._gaps = ndimage.label(~near_data, np.ones((3, 3)))[0]
        self._deep = ~ndimage.maximum_filter(known, 2 * math.ceil(self._halo / factor) + 1)
        self._too_wide: set[int] = set()
        depths = ndimage.distance_transform_edt(~known)
        self._depths = factor * np.asarray(ndimage.maximum(depths, self._gaps, np.arange(self._gaps.max() + 1)))

    def _coarse_slices(self, tile: Tile) -> tuple[slice, ...]:
        return tuple(
            slice(span.start // self._factor, -(-span.stop // self._factor)) for span in tile.within(self._area)
        )

    def windows(self) -> list[tuple[Tile, Tile]]:
        """(core, window) pairs. Where a gap is too large to be held, cores are small and windows as wide as can be."""
        side, plan = math.isqrt(self._room), []
        for core in _even_parts(self._area, max(side * 7 // 8 - 2 * self._halo, self._halo)):
            window = self._holding_gaps(core)
            if window.cols * window.rows <= self._room:
                plan.append((core, window))
            else:
                self._too_wide.update(self._gaps_at(core))
                plan += [(part, self._widest(part)) for part in split(core, (max(core.cols, core.rows) + 1) // 2)]
        return plan

    def _gaps_at(self, core: Tile) -> list[int]:
        touched = np.unique(self._gaps[self._coarse_slices(core.grown(self._halo // 2).clipped(self._area))])
        return [gap for gap in touched.tolist() if gap]

    def _holding_gaps(self, core: Tile) -> Tile:
        area, factor, window = self._area, self._factor, core
        for gap in self._gaps_at(core):
            near = self._coarse_slices(core.grown(round(_FELT_DEPTHS * self._depths[gap])).clipped(area))
            for rows, cols in ndimage.find_objects((self._gaps[near] == gap).view(np.uint8)):
                col, row = factor * (near[1].start + cols.start), factor * (near[0].start + rows.start)
                size = factor * (cols.stop - cols.start), factor * (rows.stop - rows.start)
                window = window.union(Tile(area.col + col, area.row + row, *size))
        return window.grown(self._halo).clipped(area)

    def _widest(self, core: Tile) -> Tile:
        window = core.grown(self._halo).clipped(self._area)
        while (wider := window.grown(8).clipped(self._area)) != window and wider.cols * wider.rows <= self._room:
            window = wider
        return window

    def supports(self, tile: Tile) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The cells of a window at which the coarse solution stands in for data, and its heights there.

        They are the middles of the coarse cells deep within gaps that no window holds. Every window sees the same
        ones, so neighbours agree.
        """
        area, factor, coarse = self._area, self._factor, self._coarse_slices(tile)
        rows, cols = np.nonzero(self._deep[coarse] & np.isin(self._gaps[coarse], list(self._too_wide)))
        heights = self._surface[coarse][rows, cols]
        rows = (rows + coarse[0].start) * factor + factor // 2 + area.row - tile.row
        cols = (cols + coarse[1].start) * factor + factor // 2 + area.col - tile.col
        inside = (rows >= 0) & (rows < tile.rows) & (cols >= 0) & (cols < tile.cols)
        return (rows[inside], cols[inside]), heights[inside]
