"""The report of `coregister`: the motion, and the differences before and after it."""

from __future__ import annotations

import math

import numpy as np

from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile, each_tile
from ...geometry.rounding import round_ticks
from ...jobs.coregister import CoregisterJob
from ...methods.registration.choice import Registration
from ...reports import picture, provenance
from ...reports.chart import Chart
from ...reports.maps import Map
from ...reports.page import Report
from ...runtime.feedback import Stage
from .account import MODEL_NAMES, height_in_words, misfit_in_words, move_in_words
from .inputs import Inputs
from .moving import MapMotion

_PIXELS, _CONTROL_PIXELS, _PIXELS_AT_A_TIME = 380, 60, 64
_ASPECTS, _LEAST_SLOPE = 24, 0.03
_STABILITY = {"Stable": (47, 125, 91), "Changed, or left out": (217, 98, 43)}
_COVERAGE = 1.96


def write_report(
    path: str, job: CoregisterJob, inputs: Inputs, found: Registration | None, move: MapMotion, warnings: list[str],
    stage: Stage,
) -> None:  # fmt: skip
    report, crs = provenance.begun("Co-registration", job, inputs.crs), inputs.crs
    if found:
        report.verdict(move_in_words(found, move, crs), not warnings)
        report.paragraph(misfit_in_words(found, crs))
    for warning in warnings:
        report.verdict(warning, False)
    if found:
        _add_transformation(report, found, move, crs)
        before, after = (found.differences(fit) / crs.z_unit * crs.up for fit in (found.fits[0], found.chosen))
        limit = max(float(np.nanquantile(np.abs([before, after]), 0.95)), 1e-3)
        _add_maps(report, job, inputs, found, move, (before, after), limit, stage)
        _add_histograms(report, before, after, 1.5 * limit, crs)
        _add_aspects(report, found, before, after, crs)
        _add_stable_ground(report, found, inputs)
    provenance.add_command(report, job)
    report.save(path)


def _add_transformation(report: Report, found: Registration, move: MapMotion, crs: Crs) -> None:
    report.heading("The transformation")
    unit, length = (1.0, "m") if crs.in_degrees else (crs.map_unit, crs.length_name)
    names = f"x ({length})", f"y ({length})", f"z ({crs.height_name})", "About x (°)", "About y (°)", "About z (°)"
    scales = np.r_[1 / unit, 1 / unit, crs.up / crs.z_unit, np.full(3, 180 / math.pi)]
    values, margins = move.motion.parameters * scales + 0.0, _COVERAGE * found.chosen.deviations * np.abs(scales)
    is_fitted = np.abs(found.chosen.directions.free).sum(axis=1) > 1e-9
    rows = [
        (name, f"{value:+.4f}", f"± {margin:.4f}") if fitted else (name, "0", "not fitted")
        for name, value, margin, fitted in zip(names, values, margins, is_fitted)
    ]
    report.table(("Added to the input", "Value", "Uncertainty at 95 %"), rows)
    text = (
        "The uncertainty shows how the fit changes when blocks of the ground are left out. It does not include any "
        "error of the reference."
    )
    if move.motion.turn.any():
        x, y, z = move.centre
        text += (
            f" The rotation is anticlockwise about each axis, through {x:.9g}, {y:.9g}, {z:.3f}. The shift follows it."
        )
    report.paragraph(text)
    tried = [(MODEL_NAMES[fit.model], height_in_words(found.misfit(fit), crs)) for fit in found.fits]
    chosen = [fit.model for fit in found.fits].index(found.chosen.model)
    report.table(("Model", "Misfit at withheld places"), tried, marked=chosen)


def _grid_over(inputs: Inputs, least: float, pixels: int) -> Grid:
    box = inputs.moving.bounds.clipped(inputs.reference.bounds)
    side = max(box.width / pixels, box.height / pixels, least)
    return Grid.covering(box, side, side)


def _binned(found: Registration, values: np.ndarray, grid: Grid) -> np.ndarray:
    """The mean of the samples' values in each cell."""
    cols, rows = grid.cells_of(*found.overlap.frame.on_map(found.overlap.samples.points[:, :2]).T)
    counted = grid.whole.holds(cols, rows) & np.isfinite(values)
    cells = (rows * grid.cols + cols)[counted]
    sums, counts = (np.bincount(cells, weights, grid.cells) for weights in (values[counted], None))
    return np.asarray(sums / np.where(counts, counts, np.nan)).reshape(grid.rows, grid.cols)


def _add_maps(
    report: Report, job: CoregisterJob, inputs: Inputs, found: Registration, move: MapMotion,
    at_samples: tuple[np.ndarray, np.ndarray], limit: float, stage: Stage,
) -> None:  # fmt: skip
    overlap = found.overlap
    pixels = _CONTROL_PIXELS if overlap.has_control_points else _PIXELS
    grid = _grid_over(inputs, overlap.cell / overlap.frame.metres[:2].max(), pixels)

    def differences(tile: Tile) -> np.ndarray:
        x, y = map(np.ravel, np.meshgrid(*grid.centres(tile)))
        z, both = inputs.reference.at(x, y), np.full((2, len(x)), np.nan)
        ground = np.column_stack([x, y, z])[np.isfinite(z)]
        for row, places in zip(both, (ground, move.inverse()(ground))):
            row[np.isfinite(z)] = inputs.moving.at(places[:, 0].copy(), places[:, 1].copy()) - places[:, 2]
        return both.reshape(2, tile.rows, tile.cols)

    if overlap.has_control_points:
        maps = np.array([_binned(found, values, grid) for values in at_samples])
    else:
        maps = np.empty((2, grid.rows, grid.cols))
        for tile, values in each_tile(differences, grid, _PIXELS_AT_A_TIME, job.threads, stage):
            maps[(slice(None), *tile.slices)] = values
    above = round_ticks(0, limit, 4)
    ticks = [*(-tick for tick in reversed(above[1:])), *above]
    for when, values in zip(("Before", "After"), maps):
        report.heading(f"{when}: the input less the reference")
        title = f"{when} ({inputs.crs.height_name})"
        report.drawing(Map.of_values(title, values, grid, inputs.crs, picture.BLUE_TO_RED, ticks))


def _add_histograms(report: Report, before: np.ndarray, after: np.ndarray, limit: float, crs: Crs) -> None:
    report.heading("The differences")
    edges = np.linspace(-limit, limit, 82 if len(before) > 1000 else 22)
    chart = Chart(f"Input less reference ({crs.height_name})", "Share (%)", from_zero=True)
    for name, values in (("After", after), ("Before", before)):
        values = values[np.isfinite(values)]
        shares = 100 * np.histogram(values, edges)[0] / max(len(values), 1)
        chart.line(edges.repeat(2)[1:-1], shares.repeat(2), name)
    report.drawing(chart)


def _add_aspects(report: Report, found: Registration, before: np.ndarray, after: np.ndarray, crs: Crs) -> None:
    east, north = found.fits[-1].equations.gradients[:, :2].T
    is_sloped = found.is_stable & (np.hypot(east, north) > _LEAST_SLOPE)
    report.heading("The differences by aspect")
    if not is_sloped.any():
        report.paragraph("The stable ground is level, and has no aspect.")
        return
    report.paragraph(
        "These are the medians on stable slopes. A shift on the map shows as a wave, with opposite slopes too high and "
        "too low."
    )
    sectors = np.floor(np.arctan2(-east, -north) / (2 * math.pi) * _ASPECTS) % _ASPECTS
    chart = Chart("Aspect (degrees from north)", f"Input less reference ({crs.height_name})")
    for name, values in (("After", after), ("Before", before)):
        own = [values[is_sloped & (sectors == sector) & np.isfinite(values)] for sector in range(_ASPECTS)]
        series = (
            (np.arange(_ASPECTS) + 0.5) * 360 / _ASPECTS,
            [np.median(each) if len(each) else np.nan for each in own],
        )
        chart.line(*series, name)
        chart.dots(*series, name)
    report.drawing(chart)


def _add_stable_ground(report: Report, found: Registration, inputs: Inputs) -> None:
    overlap = found.overlap
    report.heading("The ground that was taken as stable")
    report.paragraph("Grey places were not compared. In a large survey, only a sample of squares is compared.")
    if overlap.has_control_points:
        grid = _grid_over(inputs, overlap.cell / overlap.frame.metres[:2].max(), _CONTROL_PIXELS)
    else:
        grid = _grid_over(inputs, 1.3 * overlap.stride / overlap.frame.metres[:2].min(), _PIXELS)
    shares = _binned(found, np.where(found.fits[-1].equations.is_known, found.is_stable, np.nan), grid)
    classes = np.where(np.isnan(shares), 0, np.where(shares > 0.5, 1, 2))
    report.drawing(Map.of_classes("Stable ground", classes, grid, inputs.crs, _STABILITY))
