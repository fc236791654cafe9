"""Curvature interpolation with iterative refinement (Kim, Willers and Kim 2016): points to a smooth DEM."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.curvature.operators import OFFSET_STEPS
from ...geometry.grid import Tile, each_tile
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.ircim import IrcimJob
from ...methods.curvature.fit import DEFAULT_TOLERANCE_METRES, fit_surface, goal_for
from ...methods.curvature.from_points import Adjust, PointCells, known_cells_of
from ...methods.curvature.known_cells import PIECE, KnownCells
from ...methods.gridding import Gridding, opened_and_planned
from ...methods.strips.finding import STRIP_COLUMNS
from ...points.chunk_reading import XYZ
from ...rasters.distance import near_data
from ...rasters.lookup import interpolated
from ...rasters.scratch_raster import ScratchRaster
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging

# In metres, and as a share of the relief: beyond the data by more than both is worth a warning.
_BEYOND_METRES, _BEYOND_SHARE = 0.3, 0.02


@dataclass(frozen=True)
class Surface:
    """`near` are the cells within MAX_GAP, if it is set."""

    cells: PointCells
    known_cells: KnownCells
    heights: ScratchRaster
    near: ScratchRaster | None

    def finished(self, tile: Tile) -> tuple[np.ndarray, float]:
        """The heights as they are written, and the largest difference from the tile's data, read bilinearly."""
        grid, trend = self.cells.grid, self.cells.trend
        around = tile.grown(1).clipped(grid.whole)
        written = (self.heights.read(around) + trend.over(around)).astype(np.float32)
        data, across, down = self.known_cells.read(tile)
        known = np.flatnonzero(~np.isnan(data))
        rows, cols = np.divmod(known, tile.cols)
        x = tile.col + 0.5 + cols + across.ravel()[known] / OFFSET_STEPS
        y = tile.row + 0.5 + rows + down.ravel()[known] / OFFSET_STEPS
        # In the outer half of a border cell there is nothing to interpolate between.
        readable = (x >= 0.5) & (x <= grid.cols - 0.5) & (y >= 0.5) & (y <= grid.rows - 0.5)
        x, y, truth = x[readable], y[readable], data.ravel()[known[readable]]
        misfits = interpolated(np.pad(written, 1, "edge"), around.grown(1), x, y) - (truth + trend.at(x, y))
        heights = written[tile.within(around)]
        if self.near:
            heights = np.where(self.near.read(tile), heights, np.float32(np.nan))
        return heights, float(np.abs(misfits).max(initial=0))


def run(job: IrcimJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    columns = XYZ if job.strips == "none" else STRIP_COLUMNS
    steps = stage.steps(read=12, strips=18, cells=5, fit=57, gaps=2, write=6)
    gridding = Gridding.read(job, *opened_and_planned(job, staging, stage), staging, steps["read"], columns)
    survey, grid, crs, memory = gridding.survey, gridding.grid, gridding.crs, Memory.of(job, staging)
    goal = goal_for(job.tolerance or DEFAULT_TOLERANCE_METRES / crs.z_unit, job.max_iterations, crs.z_unit)
    cells = PointCells.of(survey.store, survey.spacing, grid, crs.z_scale, job.threads)
    lowest, highest = survey.store.lowest, survey.store.highest
    adjust: Adjust = np.asarray
    start = None
    if job.strips != "none":
        from .strip_surfaces import align_for_ircim  # with scipy.sparse, which a plain run need not wait for

        adjust, start = align_for_ircim(job, survey, cells, goal, memory, steps["strips"])
    known_cells = known_cells_of(gridding, cells, memory, steps["cells"], adjust)
    del gridding, survey  # the solver can use the points' memory

    unit = crs.height_name

    def log(number: int, misfit: float) -> None:
        stage.info(f"Round {number}: RMS misfit {misfit:.4g} {unit}.")

    fit = fit_surface(known_cells, goal, memory, job.threads, steps["fit"], start, log)
    if fit.misfits[-1] > goal.tolerance:
        stage.warn(
            f"The rounds stopped short of TOLERANCE {goal.tolerance:g} {unit}, at an RMS misfit of "
            f"{fit.misfits[-1]:.3g} {unit}. The closing correction may show as dimples. Raise MAX_ITERATIONS or "
            "TOLERANCE."
        )
    near = None
    if job.max_gap is not None:
        cell = abs(grid.x.step), abs(grid.y.step)
        near = near_data(known_cells.heights, cell, job.max_gap, memory, steps["gaps"])
    surface, largest, below, above = Surface(cells, known_cells, fit.surface, near), 0.0, 0.0, 0.0
    with RasterWriter(target, grid, crs, job.threads) as writer:
        for tile, (heights, misfit) in each_tile(surface.finished, grid, PIECE, job.threads, steps["write"]):
            writer.write(tile, heights)
            largest = max(largest, misfit)
            below = max(below, lowest - float(np.fmin.reduce(heights, None, initial=np.inf)))
            above = max(above, float(np.fmax.reduce(heights, None, initial=-np.inf)) - highest)
    remedy = " Smaller cells would follow the points more closely." if largest > goal.tolerance else ""
    stage.info(f"The largest misfit between the DEM and the mean point of a cell is {largest:.3g} {unit}.{remedy}")
    if max(below, above) > max(_BEYOND_METRES / crs.z_unit, _BEYOND_SHARE * (highest - lowest)):
        how = (
            f"dives {below:.3g} {unit} below the lowest"
            if below > above
            else f"rises {above:.3g} {unit} above the highest"
        )
        stage.warn(
            f"The surface {how} point, as it carries slopes on into gaps. Set MAX_GAP to leave those void, or use "
            "autodem, which levels water and holds gaps to the heights around them."
        )
    return {"OUTPUT": job.output, "ITERATIONS": len(fit.misfits), "MISFIT": largest}
