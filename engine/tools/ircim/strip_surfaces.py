"""Strip correction within `ircim`: from the points, or from a surface of each strip (Kim et al. 2016, §3.3)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

import numpy as np
from scipy import ndimage

from ....kernels.search.buckets import Box, bounds_of
from ...geometry.grid import Grid, Tile, split
from ...jobs.ircim import IrcimJob
from ...methods.curvature.fit import Goal, fit_surface
from ...methods.curvature.from_points import Adjust, PointCells
from ...methods.curvature.known_cells import PIECE, KnownCells
from ...methods.strips.alignment import align
from ...methods.strips.comparisons import Comparisons
from ...methods.strips.correction import Correction
from ...methods.strips.finding import Strips
from ...points.survey import Survey
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory

_LEAST_NOISE_METRES = 0.02
# The side, in point spacings, of the square over which a strip's cover of the ground is judged.
_COVER_SPACINGS = 6
# A strip's surface need not be finished: it is only compared and blended.
_ROUNDS = 2


def align_for_ircim(
    job: IrcimJob, survey: Survey, cells: PointCells, goal: Goal, memory: Memory, stage: Stage
) -> tuple[Adjust, ScratchRaster | None]:
    """What corrects the points, and the blend of the strips' corrected surfaces if that is to be improved."""
    if job.strips == "points":
        return align(survey, job.threads, stage).correction.applied, None
    spare = replace(memory, spare=max(memory.spare - survey.store.bytes_held, memory.spare // 2))
    surfaces = _StripSurfaces(cells, goal._replace(most_rounds=_ROUNDS), spare, {})
    steps = stage.steps(align=7, blend=3)
    correction = align(survey, job.threads, steps["align"], measure=surfaces.measure).correction
    return correction.applied, surfaces.blend(correction, job.threads, steps["blend"])


@dataclass(frozen=True)
class _StripSurfaces:
    """`layers` holds, on disk, each strip's data and its surface."""

    cells: PointCells
    goal: Goal
    memory: Memory
    layers: dict[int, tuple[ScratchRaster, ScratchRaster]]

    def measure(self, survey: Survey, strips: Strips, lattice: Grid, threads: int, stage: Stage) -> Comparisons:
        """Steps (i) and (ii): a surface for each strip, compared where both strips have points around."""
        for strip, area in self._areas(survey, strips).items():
            part = stage.nth(strip, len(strips))
            self._interpolate(survey, strips, strip, area, threads, part)
        grid, parts = self.cells.grid, []
        stride, noise2 = max(round(self.cells.spacing), 1), (_LEAST_NOISE_METRES / survey.crs.z_unit) ** 2
        for piece in split(self.cells.area, PIECE):
            stage.reach(1)
            x, y = np.meshgrid(*grid.centres(piece))
            chosen = np.zeros(x.shape, bool)
            chosen[::stride, ::stride] = True
            for (one, (low, low_cover)), (other, (high, high_cover)) in combinations(self._layers_in(piece).items(), 2):
                # Beyond a strip's edge, and in its gaps, its surface is only a guess.
                both = chosen & (low_cover > 0) & (high_cover > 0)
                difference, count = (low - high)[both].astype(float), np.count_nonzero(both)
                if count:
                    spread2 = (1.48 * np.median(np.abs(difference - np.median(difference)))) ** 2
                    weight = (
                        np.minimum(low_cover, high_cover)[both]
                        / _COVER_SPACINGS**2
                        / (min(spread2, 9 * noise2) + noise2)
                    )
                    held_out = np.arange(count) % 4 == 3
                    found = Comparisons(
                        x[both], y[both], np.full(count, one), np.full(count, other), difference, weight, held_out
                    )
                    parts.append(found.pooled(lattice.cell_size))
        return Comparisons.joined(parts)

    def _areas(self, survey: Survey, strips: Strips) -> dict[int, Tile]:
        boxes: dict[int, list[Box]] = {}
        for batch in survey.store.batches:
            points = batch.loaded().points
            labels = strips.of_points(points)
            for strip in np.unique(labels[labels >= 0]).tolist():
                boxes.setdefault(strip, []).append(Box(*bounds_of(points[labels == strip])[:4]))
        areas = {strip: self.cells.grid.cells_under(reduce(Box.union, boxes[strip])) for strip in sorted(boxes)}
        areas = {strip: area.clipped(self.cells.area) for strip, area in areas.items()}
        return {strip: area for strip, area in areas.items() if area.cols and area.rows}

    def _interpolate(self, survey: Survey, strips: Strips, strip: int, area: Tile, threads: int, stage: Stage) -> None:
        def own(points: np.ndarray) -> np.ndarray:
            return points[strips.of_points(points) == strip]

        steps = stage.steps(cells=1, fit=9)
        known_cells = self.cells.known_cells(survey.store, self.memory, threads, steps["cells"], own, area)
        if known_cells is not None:
            surface = fit_surface(known_cells, self.goal, self.memory, threads, steps["fit"]).surface
            self.layers[strip] = self._on_disk(known_cells.heights), self._on_disk(surface)

    def _on_disk(self, sheet: ScratchRaster) -> ScratchRaster:
        copy = ScratchRaster.blank(sheet.area, sheet.dtype, self.memory, in_memory=False)
        for piece in split(sheet.area, PIECE):
            copy.write(piece, sheet.read(piece))
        return copy

    def _layers_in(self, piece: Tile) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Each strip's heights in a piece, and its cover: four times its data in the emptiest quadrant around."""
        half, layers = math.ceil(_COVER_SPACINGS * max(self.cells.spacing, 1) / 2), {}
        for strip, (data, surface) in self.layers.items():
            inside, around = piece.clipped(data.area), piece.grown(2 * half + 2)
            if inside.cols and inside.rows:
                known, heights = np.zeros((around.rows, around.cols)), np.zeros((piece.rows, piece.cols))
                known[around.clipped(data.area).within(around)] = ~np.isnan(data.read(around.clipped(data.area)))
                heights[inside.within(piece)] = surface.read(inside)
                side = half | 1
                counts, step = np.rint(ndimage.uniform_filter(known, side) * side**2), side // 2
                corners = (
                    piece._replace(col=piece.col + a, row=piece.row + b) for a in (-step, step) for b in (-step, step)
                )
                layers[strip] = heights, 4 * np.minimum.reduce([counts[corner.within(around)] for corner in corners])
        return layers

    def blend(self, correction: Correction, threads: int, stage: Stage) -> ScratchRaster | None:
        """Steps (iv) and (v): the corrected surfaces, weighted by their cover, and interpolated where none covers."""
        cells, covered = self.cells, False
        known_cells = KnownCells.blank(cells.area, cells.cell, cells.spacing, self.memory)
        for piece in split(cells.area, PIECE):
            stage.reach(0)
            x, y = np.meshgrid(*cells.grid.centres(piece))
            total, weights = np.zeros((2, piece.rows, piece.cols))
            for strip, (heights, cover) in self._layers_in(piece).items():
                own = cover > 0
                heights[own] += correction.at(np.full(np.count_nonzero(own), strip), x[own], y[own])
                total, weights = total + cover * heights, weights + cover
            known_cells.heights.write(piece, total / np.where(weights > 0, weights, np.nan))
            covered |= bool(weights.any())
        if not covered:
            return None
        loose = self.goal._replace(tolerance=math.inf)
        return fit_surface(known_cells, loose, self.memory, threads, stage).surface
