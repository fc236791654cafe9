"""A DEM against another, or against points."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...geometry.crs import Crs
from ...geometry.grid import BLOCK, Tile, each_tile
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget, RasterWriter
from ...io.vector.writer import VectorTarget
from ...jobs.validate import MAX_CHECK_POINTS, ValidateJob
from ...methods.height_units import settled_with_points, settled_with_raster
from ...points.density import point_spacing
from ...points.reading import read_survey
from ...points.sources import Sources, open_sources
from ...points.store import Batch, PointStore, StoreBuilder
from ...points.survey import Survey
from ...points.tiles import points_in
from ...rasters.differences import Differences
from ...rasters.lookup import height_factor, in_crs, values_at
from ...reports.picture import Thumbnail
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.progress import each_result
from ...runtime.staging import Staging
from .accuracy import Assessment
from .area import Area
from .assessing import assessed
from .placing import first_places, move_to, nothing_in_common, swap_hint
from .report import MOST_LISTED, uncovered, write_accuracy, write_comparison
from .rows import has_more_rows
from .volumes import Volumes

_POINTS_PER_TILE = 500_000
# In centimetres. The standard's finest class is 1.
_FINEST_LIKELY_CLASS = 0.5


class Comparison(NamedTuple):
    """Of one tile. `earthwork` is for `Volumes.add`."""

    cells: np.ndarray
    differences: Differences
    earthwork: Any = None


def run(job: ValidateJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.differences, "DIFFERENCES") if job.differences else None
    residuals = VectorTarget.claim(staging, job.residuals, "RESIDUALS") if job.residuals else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    dem, side = Dem(job.dem, stage=stage), BLOCK
    area = Area(job.boundary, dem, stage.still()) if job.boundary else None
    steps = stage.steps(read=0 if job.reference else 10, compare=9, report=1)
    volumes, assessment = None, None
    compare: Callable[[Tile], Comparison]
    if job.reference:
        reference, name = Dem(job.reference, "REFERENCE", stage=stage), job.reference
        dem.crs, reference.crs = settled_with_raster(dem, reference, stage)
        factor = height_factor(reference.crs, dem.crs, "reference", stage)
        volumes = Volumes(dem, job.threshold, area)
        compare = partial(_against_raster, dem, in_crs(reference, dem.crs, staging, stage), factor, area, volumes)
    else:
        sources = _with_known_units(dem, open_sources(job, staging, steps["read"]), steps["read"].still())
        if _are_check_points(job, sources, steps["read"].still()):
            assessment = assessed(job, sources, dem, area, steps["read"])
            points, factor = assessment.points, 1.0
            tested = np.column_stack([points.x, points.y, points.z])[np.isfinite(points.dem_z)]
            store = PointStore([Batch.of(tested)])
        else:
            survey, factor = _read_cloud(job, sources, dem, staging, steps["read"])
            store = survey.store
            while side > 1 and (side * dem.grid.cell_size / survey.spacing) ** 2 > _POINTS_PER_TILE:
                side //= 2
        compare, name = partial(_against_points, dem, store, factor, area), sources.name

    total, grid, small = Differences(), dem.grid, Thumbnail(dem.grid)
    with contextlib.ExitStack() as files:
        writer = None
        if target:
            writer = files.enter_context(RasterWriter(target, grid, dem.crs, job.threads, bands=["difference"]))
        for tile, compared in each_tile(compare, grid, side, job.threads, steps["compare"]):
            total.add(compared.differences)
            small.add(tile, compared.cells)
            if volumes:
                volumes.add(compared.earthwork)
            if writer:
                writer.write(tile, compared.cells)
    if not total.count:
        hint = "" if job.reference else swap_hint(sources, first_places(sources), dem)
        raise nothing_in_common(job, name, hint)
    stage.info(f"DEM minus reference, at {total.count:,} places: RMSE {total.rmse:.4f}, mean {total.mean:+.4f}.")
    if not (job.reference or assessment) and store.count > total.count:
        stage.info(
            f"The other {store.count - total.count:,} of the {store.count:,} points lie off the DEM, on its voids or "
            "outside BOUNDARY."
        )
    if volumes:
        _tell_of_volumes(volumes, area, stage)
    if assessment:
        _tell_of_accuracy(assessment, stage)
        if residuals:
            assessment.points.write(residuals, dem, stage)
    if report_path and assessment:
        write_accuracy(report_path, assessment, dem, total, area, steps["report"])
    elif report_path:
        write_comparison(report_path, job, dem, total, small, area, volumes)
    return {
        "RMSE": total.rmse,
        "MEAN": total.mean,
        "STDDEV": total.deviation,
        "MAX": total.largest,
        "COUNT": total.count,
        "CUT": volumes and volumes.within().cut,
        "FILL": volumes and volumes.within().fill,
        "NVA": assessment and assessment.nva,
        "VVA": assessment and assessment.vva,
        "MEETS_CLASS": assessment and assessment.meets_class,
        "DIFFERENCES": job.differences,
        "RESIDUALS": job.residuals,
        "REPORT": job.report,
    }


def _with_known_units(dem: Dem, sources: Sources, stage: Stage) -> Sources:
    """The DEM gets its unit of height too, if only the points tell it: the accuracy class is in centimetres."""
    dem.crs, crs = settled_with_points(dem, sources, stage)
    if dem.crs == Crs() and crs.z_unit != 1:
        dem.crs = Crs("", crs.z_unit)
        stage.info(f"DEM {dem.path} has no CRS, and is taken to have heights in {crs.height_name}, like the points.")
    return replace(sources, crs=crs)


def _are_check_points(job: ValidateJob, sources: Sources, stage: Stage) -> bool:
    """Or else a cloud, whose points are not listed."""
    asked = job.asked_of_check_points()
    are_too_many = has_more_rows(sources, MAX_CHECK_POINTS if asked else MOST_LISTED, stage)
    if asked and are_too_many:
        raise DemsmithError(
            f"{asked[0]} is for up to {MAX_CHECK_POINTS:,} check points, and {sources.name} has more. Give the "
            "surveyed points alone, or leave it out."
        )
    return not are_too_many


def _read_cloud(job: ValidateJob, sources: Sources, dem: Dem, staging: Staging, stage: Stage) -> tuple[Survey, float]:
    """In the DEM's CRS, with the factor for their heights."""
    survey = read_survey(job, sources, staging, stage, planar=False)
    factor = height_factor(survey.crs, dem.crs, "reference", stage)
    if not survey.crs.same_map(dem.crs):
        survey = _in_crs_of(dem, survey, job, staging, stage)
    return survey, factor


def _tell_of_volumes(volumes: Volumes, area: Area | None, stage: Stage) -> None:
    work = volumes.within()
    stage.info(f"Cut {work.cut:,.2f} {volumes.unit}³, fill {work.fill:,.2f} {volumes.unit}³.")
    if area and (shortfall := uncovered(volumes, area)):
        stage.warn(f"{shortfall} Fill its gaps first, or draw BOUNDARY tighter.")


def _tell_of_accuracy(assessment: Assessment, stage: Stage) -> None:
    limit = assessment.job.accuracy_class
    (stage.warn if assessment.meets_class is False else stage.info)(assessment.verdict())
    for note in assessment.reservations():
        (stage.warn if limit else stage.info)(note)
    assessment.ledger.tell(stage)
    if limit and limit < _FINEST_LIKELY_CLASS:
        stage.warn(f"ACCURACY_CLASS is in centimetres. If {limit:g} m is meant, give {100 * limit:g}.")


def _in_crs_of(dem: Dem, survey: Survey, job: ValidateJob, staging: Staging, stage: Stage) -> Survey:
    batches = survey.store.batches
    move = move_to(dem, survey.sources, np.array(batches[0].loaded().points[0, :3]), stage)
    builder = StoreBuilder(Memory.of(job, staging).spare // 2, partial(staging.scratch_path, "moved"))

    def moved(batch: Batch) -> Batch:
        points = batch.loaded().points
        return Batch.of(np.column_stack([move(points[:, :3]), points[:, 3:]]))

    for batch in each_result(moved, batches, job.threads, stage.part(1, 1)):
        builder.add(batch)
    store = PointStore(builder.batches)
    return replace(survey, store=store, spacing=point_spacing(store, job.threads))


def _against_raster(
    dem: Dem, reference: Dem, factor: float, area: Area | None, volumes: Volumes, tile: Tile
) -> Comparison:
    """A cell on the boundary counts in the volumes by its share, and in the statistics by its centre."""
    heights, centres = dem.read(tile), dem.grid.centres(tile)
    x, y = np.meshgrid(*centres)
    cells = heights - factor * values_at(reference, x.ravel(), y.ravel()).reshape(heights.shape)
    earthwork = volumes.of_tile(tile, cells)
    if area:
        cells[~area.polygons.covers(*centres)] = np.nan
    return Comparison(cells, Differences.of(cells), earthwork)


def _against_points(dem: Dem, store: PointStore, factor: float, area: Area | None, tile: Tile) -> Comparison:
    """Each cell gets the mean of the differences at its points."""
    points, cells = points_in(store, dem.grid, tile)
    differences = values_at(dem, points[:, 0], points[:, 1]) - factor * points[:, 2]
    counted = np.isfinite(differences)
    if area:
        counted &= area.contains(points[:, 0], points[:, 1])
    cell, differences = cells[counted], differences[counted]
    sums, counts = (np.bincount(cell, weights, tile.cols * tile.rows) for weights in (differences, None))
    return Comparison(sums / np.where(counts, counts, np.nan), Differences.of(differences))
