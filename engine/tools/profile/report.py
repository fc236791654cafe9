"""The report of `profile`: the verdict on each line, and its plotted section."""

from __future__ import annotations

import math

import numpy as np

from ...jobs.profile import MOST_REPORTED_LINES, ProfileJob
from ...rasters.surface import DemSurface
from ...reports import provenance
from ...reports.chart import COLOURS, Chart
from .line_of_sight import Section

_MAX_PLOTTED, _PLOTTED_SPANS = 50, 700


def write_report(path: str, job: ProfileJob, surface: DemSurface, sections: list[Section]) -> None:
    crs = surface.crs
    across, up = "m" if crs.in_degrees else crs.length_name, crs.height_name
    report, names = provenance.begun("Profiles and lines of sight", job, crs), dict(job.line_names)
    report.facts(
        {
            "Method": f"{job.method}, on band {job.band}",
            "Stations": f"every {job.step:g} {across}" if job.step else "on every grid line and diagonal crossed",
            "Observer": f"{job.observer_height:g} {up} above the start of each line",
            "Target": f"{job.target_height:g} {up} above the ground",
            "Earth curvature": f"with refraction {job.refraction:g}" if job.curvature else "not applied",
        }
    )
    report.table(
        (
            "Line", f"Length ({across})", f"Lowest ({up})", f"Highest ({up})", "Target",
            f"First obstruction at ({across})", f"Least clearance ({up})",
        ),
        (_summary(section, names) for section in sections[:MOST_REPORTED_LINES]),
    )  # fmt: skip
    if len(sections) > _MAX_PLOTTED:
        report.paragraph(
            f"Of {len(sections):,} lines, the first {min(len(sections), MOST_REPORTED_LINES):,} are listed and the "
            f"first {_MAX_PLOTTED} plotted. The output layers hold them all."
        )
    for section in sections[:_MAX_PLOTTED]:
        report.heading(_name(section, names))
        if np.isnan(section.elevation).all():
            report.paragraph("This line meets no valid cell of the DEM.")
        else:
            report.drawing(_chart(section, Chart(f"Distance ({across})", f"Elevation ({up})")))
    report.save(path)


def _name(section: Section, names: dict[int, str]) -> str:
    name = names.get(section.line, f"Line {section.line}")
    return f"{name}, part {section.part}" if section.part > 1 else name


def _summary(section: Section, names: dict[int, str]) -> tuple[str, ...]:
    length, lowest, highest, obstruction, clearance = (
        "–" if math.isnan(value) else f"{value:,.2f}"
        for value in (
            section.stations.distance[-1],
            np.fmin.reduce(section.elevation),
            np.fmax.reduce(section.elevation),
            section.obstruction[0],
            section.least_clearance,
        )
    )
    verdict = {1: "visible", 0: "hidden"}.get(section.visible[-1], "unknown")
    return _name(section, names), length, lowest, highest, verdict, obstruction, clearance


def _outline(elevation: np.ndarray) -> np.ndarray:
    """The stations worth drawing: the ends, and the lowest and highest in about each pixel's span."""
    count = len(elevation)
    span = math.ceil(count / _PLOTTED_SPANS)
    spans = np.pad(elevation, (0, -count % span), "edge").reshape(-1, span)
    extremes = np.arange(0, count, span) + np.array([spans.argmin(axis=1), spans.argmax(axis=1)])
    return np.unique([0, count - 1, *extremes.ravel()])


def _chart(section: Section, chart: Chart) -> Chart:
    drawn = _outline(section.elevation)
    distance, elevation, visible = section.stations.distance[drawn], section.elevation[drawn], section.visible[drawn]
    for label, colour, chosen in (
        ("Visible", COLOURS[0], visible == 1),
        ("Hidden", COLOURS[7], visible == 0),
        ("Ground", COLOURS[6], np.isnan(visible) & ~np.isnan(elevation)),
    ):
        if chosen.any():
            # Each piece runs from the station before, and NaN parts it from the next.
            ends = np.flatnonzero(chosen[1:]) + 1
            x, y = (np.column_stack([axis[ends - 1], axis[ends], ends * np.nan]) for axis in (distance, elevation))
            chart.line(x.ravel(), y.ravel(), label, colour)
    if not np.isnan(section.ray[-1]):
        chart.line(distance, section.ray[drawn], "Line of sight", COLOURS[2], dashed=True)
        chart.dots(distance[[0, -1]], section.ray[[0, -1]], colour=COLOURS[2], notes=("Observer", "Target"))
    place, _, _, height = section.obstruction
    if not math.isnan(place):
        chart.dots([place], [height], "First obstruction", COLOURS[1])
    return chart
