"""Landscape-driven reduction: a smaller cloud for the same DEM."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.grid import Grid
from ...geometry.rounding import round_size
from ...io.las.layout import LasLayout
from ...io.las.source import LasSource
from ...io.raster.reader import Dem
from ...io.raster.writer import RasterTarget
from ...io.source import Chunk, Source
from ...io.vector.point_table import require_drivers, write_point_table
from ...jobs.grid_output import GridOutput
from ...jobs.reduce import TABLE_ENDINGS, ReduceJob
from ...methods.idw import dem_of_points
from ...points.catalogue.point_output import PointOutput, Rewriting
from ...points.labelling import LabelledChunk, PointTiles
from ...points.reading import read_survey
from ...points.sources import open_sources
from ...points.survey import Survey
from ...rasters.grid_plan import GridPlan
from ...rasters.lookup import in_crs
from ...rasters.slopes import SlopeMap
from ...runtime.errors import DemsmithError, present
from ...runtime.feedback import Stage
from ...runtime.memory import Memory
from ...runtime.staging import Staging
from .key_points import KeyPointColumns
from .report import TRIAL_BETAS, write_report
from .restoring import restore
from .thinning import REPEATED, is_removed, thin


def run(job: ReduceJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    output = PointOutput.claim(job, staging)
    require_drivers(job.output)
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    dem = Dem(job.dem, stage=stage) if job.dem else None
    steps = stage.steps(read=20, dem=20, slopes=5, thin=15, restore=20, write=20, report=67 if report_path else 0)
    sources = open_sources(job, staging, stage, output.folder)
    output.require_room_for(sources)
    survey = read_survey(job, sources, staging, steps["read"], KeyPointColumns())
    tiles, count = PointTiles(survey, job.cell_size or 1 / survey.crs.map_unit, job.threads), survey.store.count
    grid = _slope_grid(job, tiles, stage) if report_path or not dem else None
    if dem is None:
        dem = dem_of_points(survey, present(grid), staging, job.threads, steps["dem"])
    slopes = SlopeMap.of(dem, job, RasterTarget.scratch(staging, "slope"), steps["slopes"])

    beta = slopes.suggested_beta if job.beta is None else job.beta
    why = "" if job.beta is not None else ", as suggested for this range of slope"
    stage.info(f"β = {beta:g}{why}, in cells of {tiles.size:.4g} {survey.crs.length_name}.")
    if beta < 50:
        stage.warn("With BETA below 50 a minority class can decide a cell, and fewer points may go than at 50.")
    memory = Memory.of(job, staging)
    classes, removed = memory.zeros(survey.store.places, np.uint8), memory.zeros(survey.store.places, np.uint8)
    removed.fill(REPEATED)
    raster, betas = in_crs(slopes.raster, survey.crs, staging, stage), [beta, *(TRIAL_BETAS if report_path else ())]
    thin(tiles, slopes, raster, job.classes_to_reduce(), betas, job.seed, classes, removed, steps["thin"])
    unclassed = count - np.count_nonzero(classes)
    if unclassed == count:
        raise DemsmithError(f"DEM {job.dem} has no heights where the points are. Give one that covers them, or none.")
    if unclassed:
        stage.warn(f"{unclassed:,} points lie where the DEM has no height. They are all kept.")
    _keep_key_points(survey, removed, stage)
    restored = 0
    if job.max_error is not None:
        restored = restore(tiles, removed, job.max_error, memory, steps["restore"])
        stage.info(f"Put {restored:,} points back to stay within MAX_ERROR.")

    write = _write_table if job.output.lower().endswith(TABLE_ENDINGS) else _write
    written = write(job, survey, removed, output, steps["write"])
    others = survey.total - count
    considered = count + others * (job.other_points == "keep")
    stage.info(f"Kept {written:,} of {considered:,} points ({written / considered:.1%}).")
    if others:
        fate = "kept as they are" if job.other_points == "keep" else "dropped; set OTHER_POINTS=keep to keep them"
        stage.info(f"The {others:,} points outside the selection are {fate}.")
    if report_path and grid:
        write_report(report_path, job, tiles, slopes, grid, beta, classes, removed, restored, steps["report"])
    return {
        "OUTPUT": job.output,
        "POINTS_IN": considered,
        "POINTS_OUT": written,
        "REPORT": job.report,
        "TILE_FOLDER": job.tile_folder,
    }


def _keep_key_points(survey: Survey, removed: np.ndarray, stage: Stage) -> None:
    count = 0
    for chunk, ranks in survey.flagged.items():
        places = survey.store.chunk_starts[chunk] + ranks
        places = places[removed[places] != REPEATED]
        removed[places], count = 0, count + len(places)
    if count:
        stage.info(f"All {count:,} model key points are kept.")


def _slope_grid(job: ReduceJob, tiles: PointTiles, stage: Stage) -> Grid:
    """Half the size of the cells where the points allow. Slope has to vary within a cell, or β means nothing."""
    survey = tiles.survey
    request = GridOutput(output=job.output, cell_size=max(tiles.size / 2, round_size(survey.spacing)))
    return GridPlan(request, survey.crs, stage).grid(survey.store.bounds, survey.spacing, survey.store.count)


def _write(job: ReduceJob, survey: Survey, removed: np.ndarray, output: PointOutput, stage: Stage) -> int:
    files, starts = survey.file_of_chunk, survey.store.chunk_starts

    def records_of(layout: LasLayout, number: int, source: Source, chunk: Chunk) -> tuple[np.ndarray, int]:
        part, keep = (
            LabelledChunk.of(survey, removed, number, source, chunk),
            np.full(len(chunk), job.other_points == "keep"),
        )
        keep[part.selected] = ~is_removed(part.labels)
        return layout.records(source, chunk, keep), np.count_nonzero(keep)

    def recipe_of(file: int) -> object:
        first, end = starts[np.searchsorted(files, [file, file + 1]).clip(max=len(starts) - 1)]
        return survey.selection, hashlib.sha256(is_removed(removed[first:end]).data).hexdigest()

    rewriting = Rewriting(survey.layout_for, records_of, recipe_of, 2 * (job.cell_size or 1 / survey.crs.map_unit))
    return int(sum(output.write(survey.sources, rewriting, stage, files)))


def _write_table(job: ReduceJob, survey: Survey, removed: np.ndarray, output: PointOutput, stage: Stage) -> int:
    """With those attributes of the input that hold one number for each point."""
    records, steps = output.staging.scratch_path("reduced.las"), stage.steps(records=1, table=4)
    written, given = _write(job, survey, removed, replace(output, path=records), steps["records"]), survey.sources.files
    source = LasSource(records)
    names = [name for name in source.attributes if name not in ("x", "y", "z")]
    names = [name for name in names if any(name in each.attributes for each in given)]
    write_point_table(source, names, survey.crs, output.path, output.staging, steps["table"])
    return written
