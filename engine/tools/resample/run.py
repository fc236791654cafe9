"""A DEM interpolated at the cell centres of another grid."""

from __future__ import annotations

import dataclasses
from typing import Any

from ...geometry.grid import BLOCK, each_tile
from ...geometry.rounding import round_size
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.resample import ResampleJob
from ...rasters.grid_plan import GridPlan
from ...rasters.surface import DemSurface
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


def run(job: ResampleJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    surface = DemSurface(job)
    spacing, whole = min(surface.cell_sides), surface.dem.whole
    if not (job.cell_size or job.template):
        job = dataclasses.replace(job, cell_size=round_size(spacing / 2))
        stage.info(f"CELL_SIZE: {job.cell_size:g}, about half that of the DEM.")
    plan = GridPlan(job, surface.crs, stage)
    grid = plan.grid(surface.bounds, spacing, whole.cols * whole.rows)
    if grid.cell_size >= 2 * max(surface.cell_sides):
        stage.info("The new cells are larger than the DEM's. Each takes the height at its centre, not a mean.")

    side = job.tile_size or 2 * BLOCK
    with RasterWriter(target, grid, plan.crs, job.threads) as writer:
        for tile, heights in each_tile(lambda tile: surface.on_grid(grid, tile), grid, side, job.threads, stage):
            writer.write(tile, heights)
    if writer.void_cells == grid.cells:
        stage.warn("Every cell is void. Check that the grid lies on valid cells of the DEM, and check BAND.")
    elif writer.void_cells:
        stage.info(f"{writer.void_cells:,} cells lie outside the DEM or in its voids, and are void.")
    return {"OUTPUT": job.output}
