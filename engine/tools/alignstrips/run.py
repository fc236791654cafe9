"""Taking the height misfit out of overlapping flight strips."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.grid import BLOCK, Grid
from ...io.raster.writer import RasterTarget, RasterWriter
from ...io.source import Chunk, Source
from ...jobs.alignstrips import AlignStripsJob
from ...methods.strips.alignment import Alignment, align
from ...methods.strips.comparisons import Comparisons, check_grid
from ...methods.strips.finding import STRIP_COLUMNS
from ...points.reading import read_survey
from ...points.rewrite import layout_for, rewrite
from ...points.sources import open_sources
from ...points.survey import Survey
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from .report import write_report


def run(job: AlignStripsJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    path = staging.path_for(job.output, "OUTPUT")
    target = RasterTarget.claim(staging, job.differences, "DIFFERENCES") if job.differences else None
    report_path = staging.path_for(job.report, "REPORT") if job.report else None
    steps = stage.steps(read=25, align=30, write=40, report=5)
    survey = read_survey(job, open_sources(job, staging, stage), staging, steps["read"], STRIP_COLUMNS)
    alignment = align(survey, job.threads, steps["align"], job.spacing, job.anchor == "centre-line")
    correction, store = alignment.correction, survey.store
    layout = layout_for(survey.sources, stage, (store.bounds.west, store.bounds.south, store.lowest))

    def records_of(number: int, source: Source, chunk: Chunk) -> np.ndarray:
        records = layout.records(source, chunk, np.ones(len(chunk), bool))
        if len(alignment.checks.x):
            x, y, z = map(chunk.attribute, "xyz")
            layout.put(
                records,
                "z",
                z + correction.at(correction.strips.of_chunk(survey.selection, number, source, chunk), x, y),
            )
        return records

    rewrite(survey.sources, layout, path, records_of, job.threads, steps["write"])
    if target:
        _write_differences(target, survey, alignment, check_grid(survey, job.spacing), job.threads)
    if report_path:
        write_report(report_path, job, survey, alignment)
    return {
        "OUTPUT": job.output,
        "DIFFERENCES": job.differences,
        "REPORT": job.report,
        "MISFIT_BEFORE": alignment.before if alignment.is_measured else None,
        "MISFIT_AFTER": alignment.after if alignment.is_measured else None,
    }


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
