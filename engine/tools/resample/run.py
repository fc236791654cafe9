"""A DEM on another grid: interpolated at its cell centres, or averaged over its cells."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import BLOCK, Tile, each_tile
from ...geometry.rounding import round_size
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.resample import ResampleJob
from ...rasters.grid_plan import GridPlan
from ...rasters.surface import DemSurface
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging

# The interpolator through which each of the other methods reads the DEM.
_READ_BY = {"average": "nearest", "curvature": "bicubic"}


def run(job: ResampleJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    surface = DemSurface(dataclasses.replace(job, method=_READ_BY.get(job.method, job.method)), stage)
    spacing, whole = min(surface.cell_sides), surface.dem.whole
    if not (job.cell_size or job.template):
        job = dataclasses.replace(job, cell_size=round_size(spacing / 2))
        stage.info(f"CELL_SIZE: {job.cell_size:g} {surface.crs.length_name}, about half that of the DEM.")
    plan = GridPlan(job, surface.crs, stage)
    grid = plan.grid(surface.bounds, spacing, whole.cols * whole.rows)
    if grid.cell_size >= 2 * spacing and job.method != "average":
        stage.warn(
            f"The new cells are {grid.cell_size / spacing:.3g} times as wide as the DEM's, and METHOD {job.method} "
            "does not average: fine ridges can turn into false waves. Use METHOD average."
        )

    steps = stage.steps(zoom=9 if job.method == "curvature" else 0, write=1)
    heights_of: Callable[[Tile], np.ndarray] = partial(surface.on_grid, grid)
    # These two need scipy, which the interpolators need not wait for.
    if job.method == "average":
        from .average import averaged

        heights_of = partial(averaged, surface, grid)
    elif job.method == "curvature":
        from .zoom import zoomed

        memory = Memory.of(job, staging)
        heights_of = zoomed(surface, grid, memory, job.threads, steps["zoom"])
    side = job.tile_size or 2 * BLOCK
    with RasterWriter(target, grid, plan.crs, job.threads) as writer:
        for tile, heights in each_tile(heights_of, grid, side, job.threads, steps["write"]):
            writer.write(tile, heights)
    if writer.void_cells == grid.cells:
        stage.warn("Every cell is void. Check that the grid lies on valid cells of the DEM, and check BAND.")
    elif writer.void_cells:
        stage.info(f"{writer.void_cells:,} cells lie outside the DEM or in its voids, and are void.")
    return {"OUTPUT": job.output}
