"""Height, slope and aspect at given locations."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...io.coordinate_table import claim_table, read_table, write_table
from ...jobs.sample import SampleJob
from ...rasters.surface import DemSurface
from ...runtime.feedback import Stage
from ...runtime.staging import Staging


def run(job: SampleJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = claim_table(staging, job.output, "OUTPUT")
    surface = DemSurface(job, stage)
    columns = read_table(job.locations, "LOCATIONS")
    gradient = job.slope or job.aspect
    steps = stage.steps(interpolate=9, write=1)
    values = surface.at(columns["x"], columns["y"], job.threads, steps["interpolate"], gradient=gradient)
    columns["elevation"] = values[0]
    if not surface.crs.has_plain_heights:
        stage.info(f"The elevations are given as the DEM has them, as {surface.crs.z_in_words}.")
    if gradient:
        if job.method in ("nearest", "level-mean"):
            stage.warn(f"METHOD {job.method} is level in every cell: its slope is 0 and it has no aspect. Try bicubic.")
        slope, aspect = surface.slope_and_aspect(values[1], values[2], columns["y"])
        if job.slope:
            columns["slope"] = slope
        if job.aspect:
            columns["aspect"] = aspect
    write_table(path, columns)
    return {"OUTPUT": job.output, "MISSING": int(np.isnan(values[0]).sum())}
