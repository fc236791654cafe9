"""The report on the differences from a cloud or a reference, with the volumes and the change that is real."""

from __future__ import annotations

import numpy as np

from ...geometry.rounding import round_ticks
from ...io.raster.reader import Dem
from ...jobs.validate import ValidateJob
from ...methods.change.area import Area
from ...rasters.differences import Differences
from ...reports import picture, provenance
from ...reports.chart import Chart
from ...reports.maps import Map
from ...reports.page import Report
from .change import Change
from .change_account import detection_in_words
from .report import with_outlines


def write_comparison(
    path: str, job: ValidateJob, dem: Dem, total: Differences, pictures: dict[str, picture.Thumbnail],
    area: Area | None, change: Change | None, warnings: list[str],
) -> None:  # fmt: skip
    report, up = provenance.begun("Cut and fill" if change else "DEM validation", job, dem.crs), dem.crs.height_name
    above = round_ticks(0, max(-total.quantile(0.005), total.quantile(0.995), 1e-3), 4)
    ticks, small = [*(-tick for tick in reversed(above[1:])), *above], pictures["difference"]

    def add_map(title: str, values: np.ndarray) -> None:
        shown = Map.of_values(f"{title} ({up})", values, small.grid, dem.crs, picture.BLUE_TO_RED, ticks)
        report.drawing(with_outlines(shown, area))

    for warning in warnings:
        report.verdict(warning, False)
    if change:
        _add_volumes(report, job, change, area, up)
        report.heading("Change that passes the level of detection")
        report.paragraph(f"{detection_in_words(change)} The rest is white on this map.")
        add_map("Change", np.where(np.isnan(small.values), np.nan, np.nan_to_num(pictures["change"].values)))
        _add_detected(report, change, area)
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
    add_map("Difference", small.values)
    report.paragraph("The colours and the histogram span the middle 99 % of the differences.")
    report.drawing(_histogram(total, up))
    provenance.add_command(report, job)
    report.save(path)


def _features(area: Area | None) -> list[tuple[str, int | None]]:
    return [*((area.name(feature), feature) for feature in area.features), ("All", None)] if area else [("All", None)]


def _add_volumes(report: Report, job: ValidateJob, change: Change, area: Area | None, up: str) -> None:
    volumes = change.volumes
    report.heading("Volumes")
    report.paragraph(
        "Cut is where the DEM lies below the reference, and fill where it lies above. Places where either is void do "
        "not count."
        + (f" Differences of up to {job.threshold:g} {up} count as no change." if job.threshold else "")
        + ("" if volumes.scale.is_nominal else " Areas are those on the ground, not those of the map projection.")
    )
    rows, margins = [], []
    for name, feature in _features(area):
        work = volumes.within(feature)
        cut, fill, *areas = (f"{figure:,.2f}" for figure in work)
        rows.append([name, cut, fill, f"{work.fill - work.cut:+,.2f}", *areas])
        margins.append([name, *(f"± {margin:,.2f}" for margin in change.margins(feature))])
    header = [f"{name} ({volumes.unit}³)" for name in ("Cut", "Fill", "Fill less cut")]
    area_header = [f"{name} ({volumes.unit}²)" for name in ("Area cut", "Area filled", "Area compared")]
    report.table(["Area", *header, *area_header], rows, marked=len(rows) - 1)
    report.paragraph(
        f"These are their uncertainties at {100 * change.confidence:g} % confidence. They allow for errors that "
        "neighbouring cells share, as measured on stable ground. Noise adds to both cut and fill, so those are less "
        "sure than their difference."
    )
    report.table(["Uncertainty", *header], margins, marked=len(rows) - 1)


def _add_detected(report: Report, change: Change, area: Area | None) -> None:
    unit, features = change.volumes.unit, _features(area)
    header = "Detected", f"Cut ({unit}³)", f"Fill ({unit}³)", f"Area cut ({unit}²)", f"Area filled ({unit}²)"
    rows = ([name, *(f"{figure:,.2f}" for figure in change.detected.within(feature)[:4])] for name, feature in features)
    report.table(header, rows, marked=len(features) - 1)


def _histogram(total: Differences, unit: str) -> Chart:
    """Of the middle 99 %."""
    low, high = total.quantile(0.005), total.quantile(0.995)
    margin = max(0.05 * max(abs(low), abs(high)), 1e-3)
    edges = np.linspace(low - margin, high + margin, 62)
    chart = Chart(f"DEM minus reference ({unit})", "Share (%)")
    chart.bars(edges, 100 * total.counts_between(edges) / total.count)
    return chart
