"""Taking the height misfit out of overlapping flight strips."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geometry.grid import BLOCK, Grid
from ...io.las.layout import LasLayout
from ...io.raster.writer import RasterTarget, RasterWriter
from ...io.source import Chunk, Source
from ...jobs.alignstrips import AlignStripsJob
from ...methods.strips.alignment import ALIGNMENT_RECORDS, Alignment, align
from ...methods.strips.comparisons import Comparisons, check_grid, measure_points
from ...methods.strips.finding import STRIP_COLUMNS
from ...methods.strips.shifts import StripShifts
from ...points.catalogue.point_output import PointOutput, Rewriting
from ...points.reading import read_survey
from ...points.sources import open_sources
from ...points.survey import Survey
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from ...tiling.fingerprints import key_of
from .report import write_report
from .shifting import find_shifts


def run(job: AlignStripsJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    output = PointOutput.claim(job, staging)
    target = RasterTarget.claim(staging, job.differences, "DIFFERENCES") if job.differences else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    steps = stage.steps(read=25, shift=60 * job.horizontal, align=30, write=40, report=5)
    sources = open_sources(job, staging, stage, output.folder)
    output.require_room_for(sources)
    survey = read_survey(job, sources, staging, steps["read"], STRIP_COLUMNS)
    shifts, unshifted = _shifts(job, survey, staging, steps["shift"]) if job.horizontal else (None, None)
    alignment = _aligned(job, survey, shifts, steps["align"])
    correction, before = alignment.correction, (unshifted or alignment).before

    def records_of(layout: LasLayout, number: int, source: Source, chunk: Chunk) -> tuple[np.ndarray, None]:
        records = layout.records(source, chunk, np.ones(len(chunk), bool))
        if alignment.is_measured:
            x, y, z = map(chunk.attribute, "xyz")
            strips = correction.strips.of_chunk(survey.selection, number, source, chunk)
            if shifts and shifts.longest:
                # Records at (0, 0) have no position, and are known by that.
                east, north = shifts.at(np.where((x == 0) & (y == 0), -1, strips)).T
                for axis, move in (("x", east), ("y", north)):
                    layout.put(records, axis, layout.fields[axis].read(records) + move)
                x, y = x + east, y + north
            layout.put(records, "z", z + correction.at(strips, x, y))
        return records, None

    recipe = key_of(correction, shifts) if output.folder else ""
    rewriting = Rewriting(survey.layout_for, records_of, lambda _: recipe)
    list(output.write(sources, rewriting, steps["write"], survey.file_of_chunk))
    if target:
        _write_differences(target, survey, alignment, check_grid(survey, job.spacing), job.threads)
    if report_path:
        write_report(report_path, job, survey, alignment, shifts, before)
    return {
        "OUTPUT": job.output,
        "DIFFERENCES": job.differences,
        "REPORT": job.report,
        "TILE_FOLDER": job.tile_folder,
        "MISFIT_BEFORE": before if alignment.is_measured else None,
        "MISFIT_AFTER": alignment.after if alignment.is_measured else None,
    }


def _aligned(job: AlignStripsJob, survey: Survey, shifts: StripShifts | None, stage: Stage) -> Alignment:
    moves = shifts.moves if shifts and shifts.longest else None
    how, measure = (job.spacing, job.anchor == "centre-line"), partial(measure_points, moves=moves)
    return survey.once(
        ("strips", how, moves, stage.informs),
        lambda own: align(survey, job.threads, own, *how, measure),
        ALIGNMENT_RECORDS,
        stage,
        here=True,
    )


def _shifts(
    job: AlignStripsJob, survey: Survey, staging: Staging, stage: Stage
) -> tuple[StripShifts | None, Alignment]:
    """With the alignment of the strips as they lie."""
    unshifted = _aligned(job, survey, None, stage.part(0, 0.4).quiet())
    if not unshifted.is_measured:
        return None, unshifted
    stage.info(f"Before any shift, the misfit of the strips is {unshifted.before:.4f} {survey.crs.height_name}.")
    find = partial(find_shifts, job, survey, unshifted, staging)
    return survey.once(("shifts", job.spacing), find, (StripShifts,), stage.part(0.4, 1), here=True), unshifted


def _write_differences(target: RasterTarget, survey: Survey, alignment: Alignment, grid: Grid, threads: int) -> None:
    """Where more than two strips overlap, a cell shows the pair that is measured best there."""
    checks: Comparisons = alignment.checks._replace(held_out=np.zeros_like(alignment.checks.held_out))
    checks = checks.pooled(grid.cell_size, robust=False)
    checks = checks.where(np.argsort(checks.weight, kind="stable"))
    values = np.array([checks.difference, alignment.correction.after(checks).difference])
    cols, rows = grid.x.cells_of(checks.x), grid.y.cells_of(checks.y)
    with RasterWriter(target, grid, survey.crs, threads, bands=["before", "after"]) as writer:
        for tile in grid.tiles(BLOCK):
            inside = (cols // BLOCK == tile.col // BLOCK) & (rows // BLOCK == tile.row // BLOCK)
            bands = np.full((2, tile.rows, tile.cols), np.nan)
            bands[:, rows[inside] - tile.row, cols[inside] - tile.col] = values[:, inside]
            writer.write(tile, bands)
