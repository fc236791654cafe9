"""Sections and a hillshade, by which to judge the ground that was found."""

from __future__ import annotations

import numpy as np

from ....kernels.buckets import Box
from ...methods.ground.level import TinLevel
from ...points.selection import GROUND, HIGH_NOISE, LOW_NOISE, UNCLASSIFIED
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...points.tiler import Neighbourhood
from ...reports import picture
from ...reports.chart import Chart
from ...reports.page import Report
from .glimpses import Glimpses

_NAMES = {UNCLASSIFIED: "Not ground", GROUND: "Ground", LOW_NOISE: "Low noise", HIGH_NOISE: "High noise"}
_COLOURS = {UNCLASSIFIED: "#7fae8c", GROUND: "#8c4a1f", LOW_NOISE: "#e0218a", HIGH_NOISE: "#2b5aa0"}
_SECTION_LINE, _NOISE_MARK = (200, 30, 30), (224, 33, 138)


def write_report(path: str, survey: Survey, counts: np.ndarray, glimpses: Glimpses) -> None:
    report, crs = Report("Ground classification"), survey.crs
    report.facts(
        {
            "Input": survey.sources.name,
            "Points": f"{counts.sum():,}, about {survey.spacing * crs.map_unit:.2g} m apart",
            "CRS": crs.name if crs else "none, so metres are assumed",
        }
    )
    rows = (
        (number, _NAMES.get(number, "Kept"), f"{counts[number]:,}", f"{counts[number] / counts.sum():.2%}")
        for number in np.flatnonzero(counts).tolist()
    )
    report.table(("Class", "Meaning", "Points", "Share"), rows)
    if glimpses.ground[0].any():
        report.heading("The ground")
        report.paragraph(
            "Look for blocks and knobs, which are roofs and bushes that were left in, and for ridges that are cut "
            "off. Pink marks low noise. The red lines are the sections, numbered from the north."
        )
        report.picture(picture.enlarged_png(_hillshade(survey, glimpses)), "Hillshade of the ground")
    for number, (box, parts) in enumerate(glimpses.sections, 1):
        x, z, classes = np.concatenate(parts).T
        report.heading(f"Section {number}, eastward from {x.min():.0f}, {(box.south + box.north) / 2:.0f}")
        chart = Chart("Distance (m)", "Height (m)")
        others = ~np.isin(classes, (GROUND, LOW_NOISE, HIGH_NOISE))
        for kind, name in _NAMES.items():
            own = others if kind == UNCLASSIFIED else classes == kind
            if own.any():
                along, up = (x[own] - x.min()) * crs.map_unit, z[own] * crs.z_unit
                chart.dots(along, up, name, _COLOURS[kind], radius=1.3 if kind <= GROUND else 3)
        report.chart(chart)
    report.save(path)


def _hillshade(survey: Survey, glimpses: Glimpses) -> np.ndarray:
    grid, (counts, *sums) = glimpses.grid, glimpses.ground
    means = np.column_stack([each[counts > 0] / counts[counts > 0] for each in sums])
    level = TinLevel(Neighbourhood(PointStore([Batch.of(means)]), grid.cell_size), survey.crs.map_unit)
    x, y = (axis.ravel()[glimpses.surveyed] for axis in np.meshgrid(*grid.centres(grid.whole)))
    heights = np.full(grid.cells, np.nan)
    heights[glimpses.surveyed] = level(x, y)
    colours = picture.relief(heights.reshape(grid.rows, grid.cols), grid.cell_size / survey.crs.z_scale)
    colours[glimpses.low_noise.reshape(grid.rows, grid.cols)] = _NOISE_MARK
    for box, _ in glimpses.sections:
        middle = (box.south + box.north) / 2
        colours[grid.cells_under(Box(box.west, middle, box.east, middle)).clipped(grid.whole).slices] = _SECTION_LINE
    return colours
