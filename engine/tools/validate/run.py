"""A DEM against another, or against points."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import BLOCK, Tile, each_tile
from ...geometry.operations import operation_in_words
from ...geometry.reprojection import Reprojection
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget, RasterWriter
from ...jobs.validate import ValidateJob
from ...points.density import point_spacing
from ...points.sources import open_sources
from ...points.store import Batch, PointStore, StoreBuilder
from ...points.survey import Survey, read_survey
from ...points.tiles import points_in
from ...rasters.differences import Differences
from ...rasters.lookup import height_factor, in_crs, values_at
from ...reports.chart import Chart
from ...reports.page import Report
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from ...runtime.staging import Staging

Comparison = tuple[np.ndarray, Differences]
_POINTS_PER_TILE = 500_000


def run(job: ValidateJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.differences, "DIFFERENCES") if job.differences else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    dem, side = Dem(job.dem, stage=stage), BLOCK
    compare: Callable[[Tile], Comparison]
    if job.reference:
        reference, name = Dem(job.reference, "REFERENCE", stage=stage), job.reference
        factor = height_factor(reference.crs, dem.crs, "reference", stage)
        compare = partial(_against_raster, dem, in_crs(reference, dem.crs, staging, stage), factor)
    else:
        survey = read_survey(job, open_sources(job, staging, stage), staging, stage.part(0, 0.5), planar=False)
        factor, name = height_factor(survey.crs, dem.crs, "reference", stage), survey.sources.name
        if not survey.crs.same_map(dem.crs):
            survey = _in_crs_of(dem, survey, job, staging, stage)
        compare, stage = partial(_against_points, dem, survey.store, factor), stage.part(0.5, 1)
        while side > 1 and (side * dem.grid.cell_size / survey.spacing) ** 2 > _POINTS_PER_TILE:
            side //= 2

    total, grid = Differences(), dem.grid
    with contextlib.ExitStack() as files:
        writer = None
        if target:
            writer = files.enter_context(RasterWriter(target, grid, dem.crs, job.threads, bands=["difference"]))
        for tile, (cells, differences) in each_tile(compare, grid, side, job.threads, stage):
            total.add(differences)
            if writer:
                writer.write(tile, cells)
    if not total.count:
        raise DemsmithError(
            f"{job.dem} and {name} have no place with a height in common. Check their extents and CRSs."
        )
    stage.info(f"DEM minus reference, at {total.count:,} places: RMSE {total.rmse:.4f}, mean {total.mean:+.4f}.")
    if report_path:
        _write_report(report_path, job, name, total)
    return {
        "RMSE": total.rmse,
        "MEAN": total.mean,
        "STDDEV": total.deviation,
        "MAX": total.largest,
        "COUNT": total.count,
        "DIFFERENCES": job.differences,
        "REPORT": job.report,
    }


def _in_crs_of(dem: Dem, survey: Survey, job: ValidateJob, staging: Staging, stage: Stage) -> Survey:
    """The points move, since warping the DEM would change what is being tested. Their heights stay."""
    batches, name = survey.store.batches, survey.sources.name
    move = Reprojection(survey.crs, dem.crs, np.array(batches[0].loaded().points[0]), name, shifts_heights=False)
    stage.info(f"The points are moved from {survey.crs.name} to {dem.crs.name} by {operation_in_words(move)}.")
    if move.is_ballpark:
        stage.warn(
            f"No shift is known from the datum of {name} to that of the DEM, so the points may lie hundreds of metres "
            "off. Give both in one CRS."
        )
    builder = StoreBuilder(Memory.of(job, staging).spare // 2, partial(staging.scratch_path, "moved"))
    for moved in each_result(
        lambda batch: Batch.of(move(batch.loaded().points)), batches, job.threads, stage.part(0.5, 0.5)
    ):
        builder.add(moved)
    store = PointStore(builder.batches)
    return replace(survey, store=store, spacing=point_spacing(store, job.threads))


def _against_raster(dem: Dem, reference: Dem, factor: float, tile: Tile) -> Comparison:
    heights = dem.read(tile)
    x, y = np.meshgrid(*dem.grid.centres(tile))
    cells = heights - factor * values_at(reference, x.ravel(), y.ravel()).reshape(heights.shape)
    return cells, Differences.of(cells)


def _against_points(dem: Dem, store: PointStore, factor: float, tile: Tile) -> Comparison:
    """Each cell gets the mean of the differences at its points."""
    points, cells = points_in(store, dem.grid, tile)
    differences = values_at(dem, points[:, 0], points[:, 1]) - factor * points[:, 2]
    counted = np.isfinite(differences)
    cell, differences = cells[counted], differences[counted]
    sums, counts = (np.bincount(cell, weights, tile.cols * tile.rows) for weights in (differences, None))
    return sums / np.where(counts, counts, np.nan), Differences.of(differences)


def _write_report(path: str, job: ValidateJob, name: str, total: Differences) -> None:
    report = Report("DEM validation")
    report.facts({"DEM": job.dem, "Reference": name, "Cells" if job.reference else "Points": f"{total.count:,}"})
    report.heading("DEM minus reference")
    report.paragraph("In the DEM's unit of height. Between cell centres, rasters are read bilinearly.")
    report.facts(
        {
            "RMSE": f"{total.rmse:.4f}",
            "Mean": f"{total.mean:+.4f}",
            "Standard deviation": f"{total.deviation:.4f}",
            "Median": f"{total.quantile(0.5):+.3g}",
            "Middle 95 %": f"{total.quantile(0.025):+.3g} to {total.quantile(0.975):+.3g}",
            "Largest, of either sign": f"{total.largest:.4f}",
        }
    )
    report.chart(_histogram(total))
    report.save(path)


def _histogram(total: Differences) -> Chart:
    """Of the middle 99 %."""
    low, high = total.quantile(0.005), total.quantile(0.995)
    margin = max(0.05 * max(abs(low), abs(high)), 1e-3)
    edges = np.linspace(low - margin, high + margin, 62)
    chart = Chart("DEM minus reference", "Share (%)")
    chart.bars(edges, 100 * total.counts_between(edges) / total.count)
    return chart
