"""The report on the accuracy at check points."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...geometry.grid import BLOCK, each_tile
from ...geometry.rounding import round_ticks
from ...io.raster.reader import Dem
from ...methods.change.area import Area
from ...rasters.differences import Differences
from ...reports import picture, provenance
from ...reports.chart import COLOURS, Chart
from ...reports.maps import Map
from ...reports.page import Report
from ...runtime.feedback import Stage
from .accuracy import Assessment
from .check_points import TESTED, some_of
from .ledger import Ledger

MOST_LISTED = 10_000
_MOST_COVERS, _MOST_NAMED = 20, 200


def with_outlines(shown: Map, area: Area | None) -> Map:
    if area:
        area.outline_on(shown, "Boundary")
    return shown


def write_accuracy(path: str, found: Assessment, dem: Dem, total: Differences, area: Area | None, stage: Stage) -> None:
    job, points, up = found.job, found.points, dem.crs.height_name
    report = provenance.begun("Vertical accuracy", job, dem.crs)
    if found.meets_class is None:
        report.paragraph(f"{found.verdict()} No accuracy class was asked for.")
    else:
        report.verdict(found.verdict(), found.meets_class)
    if found.vva is not None:
        report.paragraph(f"Under vegetation (VVA), RMSEv is {found.vva:.2f} cm. It has no pass or fail.")
    for note in found.reservations():
        report.paragraph(note)
    _add_ledger(report, found.ledger)
    if job.cover_field:
        _add_covers(report, found)
    report.heading("Statistics")
    survey = f"{job.check_rmse:g} cm" if job.check_rmse else "which was not given, and is taken as 0"
    report.paragraph(
        "By the ASPRS Positional Accuracy Standards for Digital Geospatial Data, edition 2. A residual is the DEM, "
        "read bilinearly, minus the check point. RMSEv combines the RMSE of the residuals with that of the check "
        f"survey, {survey}. Over all {total.count:,} tested points, the RMSE is {total.rmse:.4f} {up}."
        + ("" if job.cover_field else " No land cover was given, so all points count as open ground.")
    )
    _add_statistics(report, found)
    report.drawing(with_outlines(_map_of_points(found, dem, stage), area))
    errors = points.residuals[points.status == TESTED] * found.centimetres
    counts, edges = np.histogram(errors, round_ticks(errors.min(), errors.max(), 30))
    chart = Chart("Residual (cm)", "Points")
    chart.bars(edges, counts)
    report.drawing(chart)
    _add_listing(report, found, dem)
    provenance.add_command(report, job)
    report.save(path)


def _add_ledger(report: Report, ledger: Ledger) -> None:
    report.heading("Rows read, tested and left out")
    report.paragraph(ledger.in_words())
    if ledger.left_out:
        rows = [
            (f"Left out: {reason}", f"{len(names):,}", some_of(list(filter(None, names)), _MOST_NAMED))
            for reason, names in ledger.left_out.items()
        ]
        rows = [("Tested", f"{ledger.tested:,}", ""), *rows, ("Read", f"{ledger.read:,}", "")]
        report.table(("Rows", "Count", "Names"), rows, marked=len(rows) - 1)


def _add_covers(report: Report, found: Assessment) -> None:
    report.heading("How the land cover was taken")
    counts = Counter(found.points.covers)
    rows = [
        (value or "(empty)", f"{counts[value]:,}", cover.ground, cover.reason)
        for value, cover in found.covers.items()
        if counts[value]
    ]
    report.table((found.job.cover_field or "", "Points", "Taken as", "Why"), rows[:MOST_LISTED])


def _add_statistics(report: Report, found: Assessment) -> None:
    points, rows = found.points, []
    groups = [("Open (NVA)", ~points.is_vegetated), ("Vegetated (VVA)", points.is_vegetated)]
    covers = sorted(set(points.covers))
    if 1 < len(covers) <= _MOST_COVERS:
        groups += [(f"Cover: {cover or 'none'}", np.array(points.covers) == cover) for cover in covers]
    for name, chosen in groups:
        if len(errors := found.errors(chosen)):
            spread = f"{errors.std(ddof=1):.2f}" if len(errors) > 1 else "–"
            sizes = (f"{figure:.2f}" for figure in (found.rmse_v(chosen), np.sqrt(np.mean(errors**2))))
            signed = (f"{figure:+.2f}" for figure in (errors.mean(), np.median(errors), errors.min(), errors.max()))
            rows.append((name, f"{len(errors):,}", *sizes, spread, *signed))
    figures = ("RMSEv", "RMSE", "Standard deviation", "Mean", "Median", "Lowest", "Highest")
    report.table(("Ground", "Points", *(f"{name} (cm)" for name in figures)), rows)


def _map_of_points(found: Assessment, dem: Dem, stage: Stage) -> Map:
    small, points = picture.Thumbnail(dem.grid), found.points
    for tile, heights in each_tile(dem.read, dem.grid, BLOCK, found.job.threads, stage):
        small.add(tile, heights)
    shown, tested = Map.of_relief("Check points", small.values, small.grid, dem.crs), points.status == TESTED
    for kind, colour, chosen in (
        ("Open ground", COLOURS[2], tested & ~points.is_vegetated & ~found.blunders),
        ("Vegetated", "#14452f", tested & points.is_vegetated),
        ("Over three times the class", COLOURS[7], found.blunders),
        ("Not tested", "#777777", ~tested),
    ):
        shown.dots(points.x[chosen], points.y[chosen], kind, colour)
    for number in np.argsort(-np.abs(np.nan_to_num(points.residuals))):
        shown.name(points.x[number], points.y[number], points.names[number])
    return shown


def _add_listing(report: Report, found: Assessment, dem: Dem) -> None:
    points, crs, blunders = found.points, dem.crs, found.blunders
    listed, residuals = np.arange(len(points.names)), points.residuals
    if len(listed) > MOST_LISTED:
        listed = np.argsort(-np.abs(np.nan_to_num(residuals)))[:100]
    report.heading("The check points" if len(listed) == len(points.names) else "The 100 largest residuals")
    decimals, rows = 8 if crs.in_degrees else 3, []
    for number in listed.tolist():
        is_tested = points.status[number] == TESTED
        rows.append((
            points.names[number], "vegetated" if points.is_vegetated[number] else "open",
            f"{points.x[number]:.{decimals}f}", f"{points.y[number]:.{decimals}f}", f"{points.z[number]:.3f}",
            f"{points.dem_z[number]:.3f}" if is_tested else "–", f"{residuals[number]:+.3f}" if is_tested else "–",
            "investigate" if blunders[number] else "" if is_tested else points.status[number],
        ))  # fmt: skip
    heights = (f"{name} ({crs.height_name})" for name in ("Check z", "DEM z", "Residual"))
    report.table(("Point", "Ground", f"x ({crs.length_name})", f"y ({crs.length_name})", *heights, "Note"), rows)
