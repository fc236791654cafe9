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
from ...methods.change.area import Area
from ...methods.change.reference import reference_for
from ...methods.height_units import settled_with_points
from ...methods.reprojected_survey import first_place, reprojected
from ...points.reading import read_survey
from ...points.sources import Sources, open_sources
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...points.tiles import points_in
from ...rasters.differences import Differences
from ...rasters.lookup import height_factor, values_at
from ...reports.picture import Thumbnail
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .accuracy import Assessment
from .assessing import assessed
from .change import Change
from .change_account import detection_in_words, reservations, volumes_in_words
from .change_report import write_comparison
from .misalignment import misalignment
from .placing import first_places, move_to, nothing_in_common, swap_hint
from .report import MOST_LISTED, write_accuracy
from .rows import has_more_rows

_POINTS_PER_TILE = 500_000
# In centimetres. The standard's finest class is 1.
_FINEST_LIKELY_CLASS = 0.5


class Comparison(NamedTuple):
    """Of one tile. Against a reference it has the `changes` too, and `sums` for `Change.add`."""

    cells: np.ndarray
    differences: Differences
    changes: np.ndarray | None = None
    sums: Any = None


def run(job: ValidateJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    rasters = {"difference": ("DIFFERENCES", job.differences), "change": ("CHANGES", job.changes)}
    targets = {band: RasterTarget.claim(staging, path, name) for band, (name, path) in rasters.items() if path}
    residuals = VectorTarget.claim(staging, job.residuals, "RESIDUALS") if job.residuals else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    dem, side = Dem(job.dem, stage=stage), BLOCK
    area = Area.read(job.boundary, "BOUNDARY", dem.grid, dem.crs, stage.still()) if job.boundary else None
    steps = stage.steps(read=1 if job.reference else 10, compare=9, report=1)
    change, assessment, warnings = None, None, list[str]()
    compare: Callable[[Tile], Comparison]
    if job.reference:
        reference, name = reference_for(job, dem, staging, stage), job.reference
        change = Change(job, dem, reference, area, staging, stage.still())
        warnings += filter(None, [misalignment(change, reference, job.threads, steps["read"])])
        compare = partial(_against_reference, change, area)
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

    total, grid = Differences(), dem.grid
    pictures = {band: Thumbnail(grid) for band in rasters}
    with contextlib.ExitStack() as files:
        writers = {
            band: files.enter_context(RasterWriter(target, grid, dem.crs, job.threads, bands=[band]))
            for band, target in targets.items()
        }
        for tile, compared in each_tile(compare, grid, side, job.threads, steps["compare"]):
            total.add(compared.differences)
            if change:
                change.add(compared.sums)
            for band, cells in zip(rasters, (compared.cells, compared.changes)):
                if cells is not None:
                    pictures[band].add(tile, cells)
                    if band in writers:
                        writers[band].write(tile, cells)
    if not total.count:
        hint = "" if job.reference else swap_hint(sources, first_places(sources), dem)
        raise nothing_in_common(job, name, hint)
    up = dem.crs.height_name
    stage.info(
        f"DEM minus reference, at {total.count:,} places: RMSE {total.rmse:.4f} {up}, mean {total.mean:+.4f} {up}."
    )
    if not (job.reference or assessment) and store.count > total.count:
        stage.info(
            f"The other {store.count - total.count:,} of the {store.count:,} points lie off the DEM, on its voids or "
            "outside BOUNDARY."
        )
    if change:
        warnings = [*reservations(change, area), *warnings]
        stage.info(volumes_in_words(change))
        stage.info(detection_in_words(change))
    for warning in warnings:
        stage.warn(warning)
    if assessment:
        _tell_of_accuracy(assessment, stage)
        if residuals:
            assessment.points.write(residuals, dem, stage)
    if report_path and assessment:
        write_accuracy(report_path, assessment, dem, total, area, steps["report"])
    elif report_path:
        write_comparison(report_path, job, dem, total, pictures, area, change, warnings)
    work, margins = change and change.volumes.within(), change and change.margins()
    return {
        "RMSE": total.rmse,
        "MEAN": total.mean,
        "STDDEV": total.deviation,
        "MAX": total.largest,
        "COUNT": total.count,
        "CUT": work and work.cut,
        "FILL": work and work.fill,
        "CUT_UNCERTAINTY": margins and margins.cut,
        "FILL_UNCERTAINTY": margins and margins.fill,
        "NET_UNCERTAINTY": margins and margins.net,
        "LEVEL_OF_DETECTION": change and change.usual_level,
        "CHANGED_PERCENT": change and 100 * change.changed_share,
        "NVA": assessment and assessment.nva,
        "VVA": assessment and assessment.vva,
        "MEETS_CLASS": assessment and assessment.meets_class,
        "DIFFERENCES": job.differences,
        "CHANGES": job.changes,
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
        move = move_to(dem, sources, first_place(survey), stage)
        survey = reprojected(survey, move, job, staging, stage.part(1, 1))
    return survey, factor


def _tell_of_accuracy(assessment: Assessment, stage: Stage) -> None:
    limit = assessment.job.accuracy_class
    (stage.warn if assessment.meets_class is False else stage.info)(assessment.verdict())
    for note in assessment.reservations():
        (stage.warn if limit else stage.info)(note)
    assessment.ledger.tell(stage)
    if limit and limit < _FINEST_LIKELY_CLASS:
        stage.warn(f"ACCURACY_CLASS is in centimetres. If {limit:g} m is meant, give {100 * limit:g}.")


def _against_reference(change: Change, area: Area | None, tile: Tile) -> Comparison:
    """A cell on the boundary counts in the volumes by its share, and in the statistics by its centre."""
    cells, changes, sums = change.of_tile(tile)
    if area:
        outside = ~area.polygons.covers(*change.epochs.dem.grid.centres(tile))
        cells[outside] = changes[outside] = np.nan
    return Comparison(cells, Differences.of(cells), changes, sums)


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
