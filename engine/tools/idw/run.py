"""Inverse distance weighting: points to a DEM."""

from __future__ import annotations

from typing import Any

from ....kernels.gridding.idw import Weighting
from ...io.raster.writer import RasterTarget
from ...jobs.idw import IdwJob
from ...methods.gridding import Gridding
from ...methods.idw import ClassicIdw, SectorIdw
from ...points.tiler import GriddingMethod
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


def run(job: IdwJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    gridding = Gridding.prepare(job, staging, stage)
    rule = Weighting(
        gridding.radius(job.radius), float(job.power), bool(job.adaptive), gridding.z_scale if job.adaptive else 1.0
    )
    method: GriddingMethod = SectorIdw(rule) if job.method == "sectors" else ClassicIdw(rule, job.neighbours)
    gridding.write(method, target)
    return {"OUTPUT": job.output}
