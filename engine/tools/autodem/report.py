"""What `autodem` found and chose, and how to do it again."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Grid
from ...geometry.rounding import round_ticks
from ...jobs.autodem import AutoDemJob
from ...methods.gridding import Gridding
from ...methods.raster_outputs import RasterSummary
from ...methods.review.doubt_outputs import add_doubts, mark_doubts
from ...methods.review.doubts import in_words
from ...methods.strips.misfit_table import add_misfits
from ...methods.water.bodies import Waters
from ...points.store import Batch
from ...reports import picture, provenance
from ...reports.maps import Map
from ...reports.page import Report
from ...runtime.feedback import Stage
from ...runtime.parameter_names import Renaming
from ...runtime.progress import each_result, shares_folder
from .deciding import Evidence
from .decisions import Decisions
from .method_choice import Choice
from .reading import is_bare_earth

_DENSITY_SPACINGS = 6
ORIGIN_NAMES = ("measured", "filled", "water")
ORIGIN_COLOURS = ((240, 236, 214), (232, 140, 60), (43, 90, 160))
_LISTED_WATERS = 20
_PLAIN_WORDS = Renaming({"MAX_GAP": "the largest gap", "BOUNDARY": "the boundary", "BREAK_LINES": "break lines"}, "")


class Findings(NamedTuple):
    """`classified` names the files that the ground was found in."""

    classified: str
    decisions: Decisions
    evidence: Evidence
    void_causes: list[str]


def _error_in_words(rmse: float | None, unit: str, tested: int, where: str) -> str:
    return "unknown: there are too few points" if rmse is None else f"{rmse:.4f} {unit}, at {tested:,} points {where}"


def _method_name(method: str) -> str:
    return "TIN (delaunay)" if method == "delaunay" else method


def write_report(
    path: str, job: AutoDemJob, gridding: Gridding, overview: RasterSummary, findings: Findings, stage: Stage
) -> None:
    survey, grid, waters = gridding.survey, gridding.grid, Waters(findings.decisions.water_bodies)
    trials, doubts, _ = findings.evidence
    strips, choice, in_gaps, between_lines = trials.strips, trials.choice, trials.in_gaps, trials.between_lines
    crs, across, up = gridding.crs, gridding.crs.length_name, gridding.crs.height_name
    stretches = "in stretches withheld from the lines" if between_lines else ""
    report = provenance.begun("Automatic DEM", job, crs)
    if not is_bare_earth(gridding):
        report.paragraph("The points are unclassified, so this is not bare earth: it includes any trees and buildings.")
    if findings.classified:
        report.paragraph(f"DEMsmith found the ground in {findings.classified}.")
    report.facts(
        {
            "Points used": f"{survey.store.count:,} {survey.selection}, about {survey.spacing:.3g} {across} apart",
            "Grid": f"{grid.cols:,} × {grid.rows:,} cells of {grid.cell_size:g} {across}",
            "Method": _method_name(choice.winner),
            "RMSE": _error_in_words(choice.rmse, up, choice.tested, stretches or "that had no part in the choice")
            + (f"; but {in_words(doubts)}" if doubts else ""),
            "RMSE in gaps": _error_in_words(
                in_gaps.rmse, up, in_gaps.tested, stretches or "in discs that were cut out"
            ),
            "Filling of gaps": f"kriging with a variogram of power {in_gaps.model.power:g} (1 is taut, 2 is stiff)",
            "Water": waters.in_words(),
            "Void": f"{overview.void_cells[0] / grid.cells:.1%} of the cells"
            + (f": {_PLAIN_WORDS(', or '.join(findings.void_causes))}" if overview.void_cells[0] else ""),
        }
    )
    report.paragraph(findings.evidence.rmse_caveat)
    hillshade = Map.of_relief("Hillshade", overview.pictures[0].values, overview.pictures[0].grid, crs)
    mark_doubts(hillshade, doubts or ())
    report.drawing(hillshade)
    if doubts is not None:
        add_doubts(report, doubts, crs)
    _add_origins(report, overview, waters, gridding)
    _add_density(report, gridding, stage)
    if choice.ranking:
        _add_ranking(report, choice, up)
    report.heading("Flight strips")
    if strips.alignment:
        add_misfits(report, strips.alignment, up)
    report.paragraph(strips.in_words)
    provenance.add_command(report, job if job.template else dataclasses.replace(job, cell_size=grid.cell_size))
    report.save(path)


def _add_ranking(report: Report, choice: Choice, unit: str) -> None:
    report.heading("Ranking of the methods")
    report.paragraph(
        "Each method is tried with three in ten of the points left out, so these errors are larger than the DEM's own."
    )
    rows = ((_method_name(name), f"{rmse:.4f}") for name, rmse in choice.ranking.items())
    report.table(("Method", f"RMSE ({unit})"), rows, marked=list(choice.ranking).index(choice.winner))
    first, chosen = next(iter(choice.ranking)), choice.ranking[choice.winner]
    if first != choice.winner:
        lead = chosen - choice.ranking[first]
        report.paragraph(
            f"The choice is {_method_name(choice.winner)}, although {_method_name(first)} ranks first. A lead of "
            f"{lead:.2g} {unit} ({lead / (chosen or 1):.1%}) is too small to tell from chance, or to matter. Methods "
            "are tried in a fixed order, the most reliable first, and only a clear lead displaces an earlier one."
        )


def _add_origins(report: Report, overview: RasterSummary, waters: Waters, gridding: Gridding) -> None:
    report.heading("Where the heights come from")
    measured, filled, water = overview.counts[1:] / gridding.grid.cells
    report.paragraph(
        f"{measured:.1%} of the cells are measured, {filled:.1%} are filled and {water:.1%} are water. RMSE holds for "
        "the measured ones. Gaps wider than those that were tested have larger errors."
    )
    key, crs = dict(zip(map(str.capitalize, ORIGIN_NAMES), ORIGIN_COLOURS)), gridding.crs
    shown, rows = (
        Map.of_classes("Origin of the cells", overview.pictures[1].values, overview.pictures[1].grid, crs, key),
        [],
    )
    for number, body in enumerate(sorted(waters.bodies, key=lambda body: -body.polygon.area)[:_LISTED_WATERS], 1):
        x, y = body.polygon.rings[0][:, :2].T
        levels, name = body.levels_at(x, y), body.name or f"{body.kind.title()} {number}"
        level = f"{levels.max():.2f} to {levels.min():.2f}" if body.kind == "river" else f"{levels[0]:.2f}"
        rows.append((name, f"{x.mean():.0f}, {y.mean():.0f}", f"{body.polygon.area:,.0f}", level, body.basis))
        nearest = np.argmin(np.hypot(x - x.mean(), y - y.mean()))
        shown.name(x[nearest], y[nearest], name)
    report.drawing(shown)
    if rows:
        report.heading("Water" if len(waters.bodies) <= _LISTED_WATERS else f"The {_LISTED_WATERS} largest waters")
        report.table(("Name", "Near", f"Area ({crs.length_name}²)", f"Level ({crs.height_name})", "Level from"), rows)


def _add_density(report: Report, gridding: Gridding, stage: Stage) -> None:
    store, box = gridding.survey.store.with_few_columns(), gridding.grid.bounds()
    side = max(_DENSITY_SPACINGS * gridding.survey.spacing, max(box.width, box.height) / (picture.PIXELS / 4))
    grid = Grid.covering(box, side, side)

    def counted(batch: Batch) -> np.ndarray:
        x, y = batch.loaded().points.T[:2]
        inside = (x > box.west) & (x < box.east) & (y > box.south) & (y < box.north)
        return np.bincount((grid.y.cells_of(y) * grid.cols + grid.x.cells_of(x))[inside], minlength=grid.cells)

    def all_counted(stage: Stage) -> np.ndarray:
        places = range(len(store.batches))
        parts = each_result(
            lambda at: counted(store.batches[at]), places, gridding.job.threads, stage, travels=4 * shares_folder(stage)
        )
        return np.asarray(sum(parts))

    counts = gridding.survey.once(("density", grid, box), all_counted, (), stage, here=True)
    # Squares on the border reach beyond the DEM, where there need be no points.
    xs, ys = grid.corners(grid.whole)
    widths, heights = np.diff(xs.clip(box.west, box.east)), np.diff(ys.clip(box.south, box.north))
    density = counts.reshape(grid.rows, grid.cols) / np.maximum(np.abs(np.outer(heights, widths)), 1e-12)
    top = float(np.quantile(density[density > 0], 0.99)) if density.any() else 1.0
    report.heading("Point density")
    title, ticks = f"Points used per {gridding.crs.length_name}²", round_ticks(0, top, 6)
    report.drawing(Map.of_values(title, density, grid, gridding.crs, picture.PALE_TO_BLUE, ticks))
