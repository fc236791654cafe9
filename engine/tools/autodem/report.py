"""What `autodem` found and chose, and how to do it again."""

from __future__ import annotations

import dataclasses
import math
import os
import shlex
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Grid, Tile
from ...jobs.autodem import AutoDemJob
from ...methods.gaps.cutouts import GapTrial
from ...methods.gridding import Gridding
from ...methods.strips.correction import Alignment
from ...methods.strips.misfit_table import add_misfits
from ...methods.water.bodies import Waters
from ...reports import picture
from ...reports.page import Report
from .choice import Choice
from .terrain import TerrainTile

_DENSITY_SPACINGS = 6
_PATH_FIELDS = (
    "input", "output", "template", "uncertainty", "report", "origin", "water_outlines", "water_bodies", "break_lines",
    "boundary",
)  # fmt: skip
ORIGIN_NAMES = ("measured", "filled", "water")
ORIGIN_COLOURS = ((226, 226, 218), (232, 140, 60), (43, 90, 160))
_LISTED_WATERS = 20
RMSE_CAVEAT = "The RMSE takes the points for true ground, and does not cover errors of classification."


class Findings(NamedTuple):
    bare_earth: bool
    classified: str
    alignment: Alignment | None
    corrected: bool
    choice: Choice
    in_gaps: GapTrial
    between_lines: float | None
    waters: Waters
    void_causes: list[str]


class Thumbnail:
    """Every nth cell of a grid, and how many of all its cells have each origin, collected as its tiles go by."""

    def __init__(self, grid: Grid) -> None:
        self.step = math.ceil(max(grid.cols, grid.rows) / picture.PIXELS)
        self.heights, self.origins = np.full((2, -(-grid.rows // self.step), -(-grid.cols // self.step)), np.nan)
        self.by_origin, self.void_cells = np.zeros(1 + len(ORIGIN_NAMES), np.int64), 0

    def add(self, tile: Tile, made: TerrainTile) -> None:
        row, col = -(-tile.row // self.step), -(-tile.col // self.step)
        for small, cells in ((self.heights, made.heights), (self.origins, made.origins)):
            part = cells[-tile.row % self.step :: self.step, -tile.col % self.step :: self.step]
            small[row : row + part.shape[0], col : col + part.shape[1]] = part
        self.by_origin += np.bincount(made.origins.ravel(), minlength=len(self.by_origin))
        self.void_cells += int(np.count_nonzero(np.isnan(made.heights)))


def water_in_words(waters: Waters) -> str:
    counts = Counter(body.kind for body in waters.bodies)
    return " and ".join(f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in sorted(counts.items())) or "none"


def _error_in_words(rmse: float | None, tested: int, where: str) -> str:
    return "unknown: there are too few points" if rmse is None else f"{rmse:.4f}, at {tested:,} points {where}"


def write_report(path: str, job: AutoDemJob, gridding: Gridding, thumbnail: Thumbnail, findings: Findings) -> None:
    survey, grid, choice, in_gaps = gridding.survey, gridding.grid, findings.choice, findings.in_gaps
    stretches = "in stretches withheld from the lines" if findings.between_lines else ""
    report = Report("Automatic DEM")
    if not findings.bare_earth:
        report.paragraph("The points are unclassified, so this is not bare earth: it includes any trees and buildings.")
    if findings.classified:
        report.paragraph(f"DEMsmith found the ground in {findings.classified}.")
    report.facts(
        {
            "Input": survey.sources.name,
            "Points used": f"{survey.store.count:,} {survey.selection}, about {survey.spacing:.3g} apart",
            "Grid": f"{grid.cols:,} × {grid.rows:,} cells of {grid.cell_size:g}, in {gridding.crs.name}",
            "Method": choice.winner,
            "RMSE": _error_in_words(choice.rmse, choice.tested, stretches or "that had no part in the choice"),
            "RMSE in gaps": _error_in_words(in_gaps.rmse, in_gaps.tested, stretches or "in discs that were cut out"),
            "Filling of gaps": f"kriging with a variogram of power {in_gaps.model.power:g} (1 is taut, 2 is stiff)",
            "Water": water_in_words(findings.waters),
            "Void": f"{thumbnail.void_cells / grid.cells:.1%} of the cells: {', or '.join(findings.void_causes)}",
        }
    )
    report.paragraph(RMSE_CAVEAT)
    north_up = -1 if grid.y.step > 0 else 1
    pixel = thumbnail.step * grid.cell_size / gridding.crs.z_scale
    report.picture(picture.enlarged_png(picture.relief(thumbnail.heights[::north_up], pixel)), "Hillshade")
    report.heading("Where the heights come from")
    measured, filled, water = thumbnail.by_origin[1:] / grid.cells
    report.paragraph(
        f"{measured:.1%} of the cells are measured (grey), {filled:.1%} are filled (orange) and {water:.1%} are water "
        "(dark blue). RMSE holds for the measured ones. Gaps wider than those that were tested have larger errors."
    )
    colours = np.array([(np.nan,) * 3, *ORIGIN_COLOURS])[thumbnail.origins[::north_up].astype(int)]
    report.picture(picture.enlarged_png(colours), "Origin of the cells")
    _add_waters(report, findings.waters)
    _add_density(report, gridding)
    if choice.ranking:
        report.heading("Ranking of the methods")
        report.paragraph(
            "RMSE at withheld points, with three in ten of the points left out, so higher than the DEM's own. A "
            "method displaces kriging only if it is better by more than chance."
        )
        rows = ((name, f"{rmse:.4f}") for name, rmse in choice.ranking.items())
        report.table(("Method", "RMSE"), rows, marked=list(choice.ranking).index(choice.winner))
    report.heading("Flight strips")
    if findings.alignment:
        add_misfits(report, findings.alignment)
    report.paragraph("The strips were corrected." if findings.corrected else "No correction was applied.")
    report.heading("To repeat this run")
    report.code(command_for(job if job.template else dataclasses.replace(job, cell_size=grid.cell_size)))
    report.save(path)


def _add_waters(report: Report, waters: Waters) -> None:
    if not waters.bodies:
        return
    rows = []
    for body in sorted(waters.bodies, key=lambda body: -body.polygon.area)[:_LISTED_WATERS]:
        x, y = body.polygon.rings[0][:, :2].T
        levels = body.levels_at(x, y)
        level = f"{levels.max():.2f} to {levels.min():.2f}" if body.kind == "river" else f"{levels[0]:.2f}"
        rows.append(
            (body.kind.title(), f"{x.mean():.0f}, {y.mean():.0f}", f"{body.polygon.area:,.0f}", level, body.basis)
        )
    report.heading("Water" if len(waters.bodies) <= _LISTED_WATERS else f"The {_LISTED_WATERS} largest waters")
    report.table(("Kind", "Near", "Area", "Level", "Level from"), rows)


def _add_density(report: Report, gridding: Gridding) -> None:
    store, box = gridding.survey.store, gridding.grid.bounds()
    side = max(_DENSITY_SPACINGS * gridding.survey.spacing, max(box.width, box.height) / (picture.PIXELS / 4))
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
    report.picture(picture.enlarged_png(picture.tinted(density, picture.PALE_TO_BLUE, 0, top)), "Point density")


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
