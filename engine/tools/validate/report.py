"""The reports of `validate`: accuracy at check points, and differences with their volumes."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...geometry.grid import BLOCK, each_tile
from ...geometry.rounding import round_ticks
from ...io.raster.reader import Dem
from ...jobs.validate import ValidateJob
from ...rasters.differences import Differences
from ...reports import picture, provenance
from ...reports.chart import COLOURS, Chart
from ...reports.maps import Map
from ...reports.page import Report
from ...runtime.feedback import Stage
from .accuracy import Assessment
from .area import Area
from .check_points import TESTED, some_of
from .ledger import Ledger
from .volumes import Earthwork, Volumes

MOST_LISTED = 10_000
_MOST_COVERS, _MOST_NAMED, _OUTLINE = 20, 200, "#22302a"


def write_comparison(
    path: str, job: ValidateJob, dem: Dem, total: Differences, small: picture.Thumbnail, area: Area | None,
    volumes: Volumes | None,
) -> None:  # fmt: skip
    report, up = provenance.begun("Cut and fill" if volumes else "DEM validation", job, dem.crs), dem.crs.height_name
    if volumes:
        _add_volumes(report, job, volumes, area, up)
    report.heading("DEM minus reference")
    report.paragraph("Between cell centres, rasters are read bilinearly.")
    report.facts(
        {
            "Cells compared" if job.reference else "Points compared": f"{total.count:,}",
            "RMSE": f"{total.rmse:.4f} {up}",
            "Mean": f"{total.mean:+.4f} {up}",
            "Standard deviation": f"{total.deviation:.4f} {up}",
            "Median": f"{total.quantile(0.5):+.3g} {up}",
            "Middle 95 %": f"{total.quantile(0.025):+.3g} to {total.quantile(0.975):+.3g} {up}",
            "Largest, of either sign": f"{total.largest:.4f} {up}",
        }
    )
    above = round_ticks(0, max(-total.quantile(0.005), total.quantile(0.995), 1e-3), 4)
    ticks = [*(-tick for tick in reversed(above[1:])), *above]
    shown = Map.of_values(f"Difference ({up})", small.values, small.grid, dem.crs, picture.BLUE_TO_RED, ticks)
    report.drawing(_with_outlines(shown, area))
    report.paragraph("The colours and the histogram span the middle 99 % of the differences.")
    report.drawing(_histogram(total, up))
    provenance.add_command(report, job)
    report.save(path)


def _with_outlines(shown: Map, area: Area | None) -> Map:
    if area:
        for feature, polygons in area.features.items():
            for ring in (ring for polygon in polygons for ring in polygon.rings):
                shown.line(ring, "Boundary", _OUTLINE)
            x, y = polygons[0].rings[0][:-1, :2].mean(axis=0)
            shown.name(x, y, area.name(feature))
    return shown


def _add_volumes(report: Report, job: ValidateJob, volumes: Volumes, area: Area | None, up: str) -> None:
    report.heading("Volumes")
    report.paragraph(
        "Cut is where the DEM lies below the reference, and fill where it lies above. Places where either is void do "
        "not count."
        + (f" Differences of up to {job.threshold:g} {up} count as no change." if job.threshold else "")
        + ("" if volumes.scale.is_nominal else " Areas are those on the ground, not those of the map projection.")
    )

    def row(name: str, work: Earthwork) -> list[str]:
        figures = (f"{figure:,.2f}" for figure in work)
        return [name, next(figures), next(figures), f"{work.fill - work.cut:+,.2f}", *figures]

    rows = [row(area.name(feature), volumes.within(feature)) for feature in area.features] if area else []
    header = [f"{name} ({volumes.unit}³)" for name in ("Cut", "Fill", "Fill less cut")]
    header += [f"{name} ({volumes.unit}²)" for name in ("Area cut", "Area filled", "Area compared")]
    report.table(["Area", *header], [*rows, row("All", volumes.within())], marked=len(rows))
    if area and (shortfall := uncovered(volumes, area)):
        report.verdict(shortfall, False)


def uncovered(volumes: Volumes, area: Area) -> str:
    """Empty if all of the boundary was compared."""
    shares = {feature: volumes.covered_share(feature) for feature in area.features}
    short = [f"{1 - share:.0%} of {area.name(feature)}" for feature, share in shares.items() if share < 0.99]
    more = f" and parts of {len(short) - 10:,} more" if len(short) > 10 else ""
    return f"The volumes leave out {', '.join(short[:10])}{more}, where a raster has no heights." if short else ""


def _histogram(total: Differences, unit: str) -> Chart:
    """Of the middle 99 %."""
    low, high = total.quantile(0.005), total.quantile(0.995)
    margin = max(0.05 * max(abs(low), abs(high)), 1e-3)
    edges = np.linspace(low - margin, high + margin, 62)
    chart = Chart(f"DEM minus reference ({unit})", "Share (%)")
    chart.bars(edges, 100 * total.counts_between(edges) / total.count)
    return chart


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
    report.drawing(_with_outlines(_map_of_points(found, dem, stage), area))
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
