"""Inverse distance weighting: points to a DEM."""

from __future__ import annotations

from typing import Any

from ....kernels.gridding.idw import Weighting
from ...io.raster.writer import RasterForm
from ...jobs.idw import IdwJob
from ...methods.gridding import Gridding
from ...methods.idw import ClassicIdw, SectorIdw
from ...methods.raster_outputs import MadeTile, RasterOutputs
from ...points.tiler import GriddingMethod
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


def run(job: IdwJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    outputs = RasterOutputs.claim(job, staging, {"OUTPUT": job.output})
    gridding = Gridding.prepare(job, staging, stage, folder=outputs.folder)
    rule = Weighting(
        gridding.radius(job.radius), float(job.power), bool(job.adaptive), gridding.z_scale if job.adaptive else 1.0
    )
    method: GriddingMethod = SectorIdw(rule) if job.method == "sectors" else ClassicIdw(rule, job.neighbours)
    points, grid = gridding.points, gridding.grid
    overview = gridding.write(
        outputs,
        [RasterForm()],
        lambda tile: MadeTile([method(points, grid, tile)]),
        lambda: gridding.recipe(rule, rule.radius),
    )
    gridding.report_voids(overview.void_cells[0])
    return {"OUTPUT": job.output, "TILE_FOLDER": job.tile_folder}
