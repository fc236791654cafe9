"""Curvature interpolation with iterative refinement (Kim, Willers and Kim 2016): points to a smooth DEM."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.grid import Tile, each_tile
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.ircim import IrcimJob
from ...methods.curvature.fit import DEFAULT_TOLERANCE_METRES, fit_surface, goal_for
from ...methods.curvature.from_points import Adjust, PointCells, known_cells_of
from ...methods.curvature.known_cells import KnownCells
from ...methods.gridding import Gridding
from ...methods.strips.finding import STRIP_COLUMNS
from ...points.survey import XYZ
from ...rasters.reach import near_data, side_for_reach
from ...rasters.sheet import Sheet
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging


@dataclass(frozen=True)
class Surface:
    cells: PointCells
    known_cells: KnownCells
    heights: Sheet

    def tiles(self, max_gap: float | None, threads: int, stage: Stage) -> Iterator[tuple[Tile, np.ndarray]]:
        grid = self.cells.grid

        def finished(tile: Tile) -> np.ndarray:
            heights = (self.heights.read(tile) + self.cells.trend.over(tile)).astype(np.float32)
            if max_gap is not None:
                heights[~near_data(self.known_cells.heights, tile, abs(grid.x.step), abs(grid.y.step), max_gap)] = (
                    np.nan
                )
            return heights

        return each_tile(finished, grid, side_for_reach(max_gap, grid.cell_size), threads, stage)


def run(job: IrcimJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    gridding = Gridding.prepare(job, staging, stage.part(0, 0.3), XYZ if job.strips == "none" else STRIP_COLUMNS)
    survey, grid, crs, memory = gridding.survey, gridding.grid, gridding.crs, Memory.of(job, staging)
    goal = goal_for(job.tolerance or DEFAULT_TOLERANCE_METRES / crs.z_unit, job.max_iterations, crs.z_unit)
    cells = PointCells.of(survey.store, survey.spacing, grid, crs.z_scale, job.threads)
    rounding = float(np.spacing(np.float32(max(-survey.store.lowest, survey.store.highest))))
    adjust: Adjust = np.asarray
    start = None
    if job.strips != "none":
        from .strip_surfaces import align_for_ircim  # with scipy.sparse, which a plain run need not wait for

        adjust, start = align_for_ircim(job, survey, cells, goal, memory, stage.part(0.12, 0.3))
    known_cells = known_cells_of(gridding, cells, memory, stage.part(0.3, 0.35), adjust)
    del gridding, survey  # the solver can use the points' memory

    def log(number: int, misfit: float) -> None:
        stage.info(f"Round {number}: RMS misfit {misfit:.4g}.")

    fit = fit_surface(known_cells, goal, memory, job.threads, stage.part(0.35, 0.92), start, log)
    largest = fit.largest + rounding
    if fit.misfits[-1] > goal.tolerance or largest > goal.tolerance:
        stage.warn(
            f"The rounds stopped short of TOLERANCE {goal.tolerance:g}, at an RMS misfit of {fit.misfits[-1]:.3g}. "
            f"The closing correction left at most {largest:.3g}, and may show as dimples. "
            "Raise MAX_ITERATIONS or TOLERANCE."
        )
    else:
        stage.info(f"After the closing correction, no cell's datum is missed by more than {largest:.3g}.")
    with RasterWriter(target, grid, crs, job.threads) as writer:
        for tile, heights in Surface(cells, known_cells, fit.surface).tiles(
            job.max_gap, job.threads, stage.part(0.92, 1)
        ):
            writer.write(tile, heights)
    return {"OUTPUT": job.output, "ITERATIONS": len(fit.misfits), "MISFIT": largest}
