"""Laying a DEM or a cloud on its reference."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.grid import Grid
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget
from ...jobs.coregister import CoregisterJob
from ...methods.change.area import Area
from ...methods.registration.choice import FEWEST_PLACES, register
from ...methods.registration.motion import Motion
from ...methods.registration.overlap import Overlap, find_overlap
from ...rasters.grid_plan import in_words
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .account import misfit_in_words, move_in_words, reservations
from .inputs import Inputs, read_inputs
from .moving import MapMotion, write_dem, write_points
from .report import write_report

_TOO_LITTLE = f"The two have too little ground in common to judge a move by: it takes {FEWEST_PLACES} separate places."


def run(job: CoregisterJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT") if job.dem else None
    path = target.path if target else staging.path_for(job.output, "OUTPUT")
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    has_points = bool(job.input or job.reference_points)
    steps = stage.steps(read=40 * has_points, fit=20, write=30, report=10 * bool(job.report))
    inputs = read_inputs(job, staging, steps["read"])
    crs, overlap = inputs.crs, _overlap_of(job, inputs, steps["fit"].still())
    found = register(overlap, job.model, inputs.moving.bounds, steps["fit"])
    move = MapMotion(found.motion if found else Motion(np.zeros(3)), overlap.frame)
    warnings = list(reservations(found, crs, bool(job.stable))) if found else [f"{_TOO_LITTLE} Nothing is moved."]
    if found:
        stage.info(move_in_words(found, move, crs))
        stage.info(misfit_in_words(found, crs))
    for warning in warnings:
        stage.warn(warning)

    if isinstance(inputs.given, Dem):
        write_dem(present(target), inputs.given, move, job.threads, steps["write"])
    else:
        write_points(path, inputs.given, move, job.threads, steps["write"])
    if report_path:
        write_report(report_path, job, inputs, found, move, warnings, steps["report"])
    return {
        "OUTPUT": job.output,
        **dict(zip(("DX", "DY", "DZ"), move.shift.tolist())),
        "MODEL_USED": found.chosen.model if found else "none",
        "MISFIT_BEFORE": found and found.misfit(found.fits[0]) / crs.z_unit,
        "MISFIT_AFTER": found and found.misfit(found.chosen) / crs.z_unit,
        "REPORT": job.report,
    }


def _overlap_of(job: CoregisterJob, inputs: Inputs, stage: Stage) -> Overlap:
    stable, moving, reference = None, inputs.moving, inputs.reference
    if job.stable and moving.bounds.meets(reference.bounds):
        stable = Area.read(job.stable, "STABLE", Grid.covering(moving.bounds, *moving.spacing), inputs.crs, stage)
    overlap = find_overlap(moving, reference, inputs.crs, stable, job.threads, stage)
    if overlap:
        return overlap
    west, south, east, north = reference.bounds
    hint = "Check their CRSs, and that they show the same site."
    if job.reference_points and moving.bounds.meets(Box(south, west, north, east)):
        hint = "They would with x and y swapped. If the northing comes first, say so in COLUMNS."
    raise DemsmithError(
        f"{inputs.name} ({in_words(moving.bounds)}) and {inputs.reference_name} ({in_words(reference.bounds)}) do not "
        f"overlap{' within STABLE' if stable else ''}. {hint}"
    )
