"""What `autodem` found and chose, and how to do it again."""

from __future__ import annotations

import dataclasses
import math
import os
import shlex
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Grid, Tile
from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.strips.correction import Alignment
from ...methods.strips.misfit_table import add_misfits
from ...reports import picture
from ...reports.page import Report

_PIXELS = 760
_DENSITY_SPACINGS = 6
_PATH_FIELDS = ("input", "output", "template", "uncertainty", "report")


class Findings(NamedTuple):
    bare_earth: bool
    alignment: Alignment
    corrected: bool
    ranking: dict[str, float]
    winner: str
    rmse: float | None
    tested: int
    max_gap: float
    void_cells: int


class Thumbnail:
    """Every nth cell of a grid, collected as its tiles go by."""

    def __init__(self, grid: Grid) -> None:
        self.step = math.ceil(max(grid.cols, grid.rows) / _PIXELS)
        self.heights = np.full((-(-grid.rows // self.step), -(-grid.cols // self.step)), np.nan)

    def add(self, tile: Tile, heights: np.ndarray) -> None:
        row, col = -(-tile.row // self.step), -(-tile.col // self.step)
        part = heights[-tile.row % self.step :: self.step, -tile.col % self.step :: self.step]
        self.heights[row : row + part.shape[0], col : col + part.shape[1]] = part


def _enlarged(colours: np.ndarray) -> bytes:
    factor = max(_PIXELS // max(colours.shape[:2]), 1)
    return picture.png(colours.repeat(factor, axis=0).repeat(factor, axis=1))


def write_report(path: str, job: AutoDemJob, gridding: Gridding, thumbnail: Thumbnail, findings: Findings) -> None:
    survey, grid = gridding.survey, gridding.grid
    report = Report("Automatic DEM")
    if not findings.bare_earth:
        report.paragraph("The points are unclassified, so this is not bare earth: it includes any trees and buildings.")
    report.facts(
        {
            "Input": survey.sources.name,
            "Points used": f"{survey.store.count:,} {survey.selection}, about {survey.spacing:.3g} apart",
            "Grid": f"{grid.cols:,} × {grid.rows:,} cells of {grid.cell_size:g}, in {gridding.crs.name}",
            "Method": findings.winner,
            "RMSE": f"{findings.rmse:.4f}, at {findings.tested:,} points that had no part in the choice"
            if findings.rmse is not None
            else "unknown: there are too few points",
            "Void": f"{findings.void_cells / grid.cells:.1%} of the cells, over {findings.max_gap:g} from any point",
        }
    )
    north_up = thumbnail.heights[:: -1 if grid.y.step > 0 else 1]
    report.picture(
        _enlarged(picture.relief(north_up, thumbnail.step * grid.cell_size / gridding.crs.z_scale)), "Hillshade"
    )
    _add_density(report, gridding)
    report.heading("Ranking of the methods")
    report.paragraph(
        "RMSE at withheld points, with three in ten of the points left out, so higher than the DEM's own. A method "
        "displaces kriging only if it is better by more than chance."
    )
    names = list(findings.ranking)
    rows = ((name, f"{rmse:.4f}") for name, rmse in findings.ranking.items())
    report.table(("Method", "RMSE"), rows, marked=names.index(findings.winner) if names else None)
    report.heading("Flight strips")
    add_misfits(report, findings.alignment)
    report.paragraph("The strips were corrected." if findings.corrected else "No correction was applied.")
    report.heading("To repeat this run")
    report.code(command_for(job if job.template else dataclasses.replace(job, cell_size=grid.cell_size)))
    report.save(path)


def _add_density(report: Report, gridding: Gridding) -> None:
    store, box = gridding.survey.store, gridding.grid.bounds()
    side = max(_DENSITY_SPACINGS * gridding.survey.spacing, max(box.width, box.height) / (_PIXELS / 4))
    grid = Grid.covering(box, side, side)
    counts = np.zeros(grid.cells)
    for batch in store.batches:
        points = batch.loaded().points
        col, row = grid.x.cells_of(points[:, 0]), grid.y.cells_of(points[:, 1])
        x, y = points[:, 0], points[:, 1]
        inside = (x > box.west) & (x < box.east) & (y > box.south) & (y < box.north)
        counts += np.bincount((row * grid.cols + col)[inside], minlength=grid.cells)
    # Squares on the border reach beyond the DEM, where there need be no points.
    xs, ys = grid.corners(grid.whole)
    widths, heights = np.diff(xs.clip(box.west, box.east)), np.diff(ys.clip(box.south, box.north))
    density = counts.reshape(grid.rows, grid.cols) / np.maximum(np.abs(np.outer(heights, widths)), 1e-12)
    top = float(np.quantile(density[density > 0], 0.99)) if density.any() else 1.0
    report.heading("Point density")
    report.paragraph(f"From none (pale) to {top:.3g} points per square map unit (dark).")
    report.picture(_enlarged(picture.tinted(density, picture.PALE_TO_BLUE, 0, top)), "Point density")


def command_for(job: AutoDemJob) -> str:
    """With the fields that differ from their defaults, quoted for a POSIX shell."""
    words = []
    for field in dataclasses.fields(job):
        value = getattr(job, field.name)
        if value == field.default or field.name in ("extent_crs", "threads"):
            continue
        if field.name == "extent":
            value = "{0},{2},{1},{3}".format(*value) + (f" [{job.extent_crs}]" if job.extent_crs else "")
        for item in value if isinstance(value, tuple) else [value]:
            words.append(f"{field.name.upper()}={os.path.abspath(item) if field.name in _PATH_FIELDS else item}")
    return f"qgis_process run demsmith:{job.NAME} -- {shlex.join(words)}"
