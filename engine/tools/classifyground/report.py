"""Sections and a hillshade, by which to judge the ground that was found."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...jobs.classifyground import ClassifyGroundJob
from ...methods.ground.ground_height import TinLevel
from ...methods.review.doubt_outputs import add_doubts, mark_doubts
from ...methods.review.doubts import Doubt
from ...points.selection import GROUND, HIGH_NOISE, LOW_NOISE, UNCLASSIFIED
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...points.tiler import Neighbourhood
from ...rasters.morphology import dilated, eroded
from ...reports import provenance
from ...reports.chart import Chart
from ...reports.maps import Map
from .preview import Preview

_NAMES = {UNCLASSIFIED: "Not ground", GROUND: "Ground", LOW_NOISE: "Low noise", HIGH_NOISE: "High noise"}
_COLOURS = {UNCLASSIFIED: "#7fae8c", GROUND: "#8c4a1f", LOW_NOISE: "#e0218a", HIGH_NOISE: "#2b5aa0"}
_SECTION_LINE, _NOISE_MARK = "#c81e1e", (224, 33, 138)


def write_report(
    path: str, job: ClassifyGroundJob, survey: Survey, counts: np.ndarray, preview: Preview, doubts: Sequence[Doubt]
) -> None:
    report, crs = provenance.begun("Ground classification", job, survey.crs), survey.crs
    report.paragraph(f"There are {counts.sum():,} points, about {survey.spacing:.2g} {crs.length_name} apart.")
    rows = (
        (number, _NAMES.get(number, "Kept"), f"{counts[number]:,}", f"{counts[number] / counts.sum():.2%}")
        for number in np.flatnonzero(counts).tolist()
    )
    report.table(("Class", "Meaning", "Points", "Share"), rows)
    if preview.ground[0].any():
        report.heading("The ground")
        report.paragraph(
            "Look for blocks and knobs, which are roofs and bushes that were left in, and for ridges that are cut off."
        )
        hillshade = _hillshade(survey, preview)
        mark_doubts(hillshade, doubts)
        report.drawing(hillshade)
    add_doubts(report, doubts, crs)
    for number, (box, parts) in enumerate(preview.sections, 1):
        x, z, classes = np.concatenate(parts).T
        report.heading(f"Section {number}, eastward from {x.min():.0f}, {(box.south + box.north) / 2:.0f}")
        chart = Chart(f"Distance ({crs.length_name})", f"Height ({crs.height_name})")
        others = ~np.isin(classes, (GROUND, LOW_NOISE, HIGH_NOISE))
        for kind, name in _NAMES.items():
            own = others if kind == UNCLASSIFIED else classes == kind
            if own.any():
                chart.dots(x[own] - x.min(), z[own], name, _COLOURS[kind], radius=1.3 if kind <= GROUND else 3)
        report.drawing(chart)
    provenance.add_command(report, job)
    report.save(path)


def _hillshade(survey: Survey, preview: Preview) -> Map:
    grid, (counts, *sums) = preview.grid, preview.ground
    means = np.column_stack([each[counts > 0] / counts[counts > 0] for each in sums])
    level = TinLevel(Neighbourhood(PointStore([Batch.of(means)]), grid.cell_size), survey.crs.map_unit)
    # Less the specks between scan lines.
    surveyed = eroded(dilated(preview.surveyed.reshape(grid.rows, grid.cols), 1), 1).ravel() | preview.surveyed
    x, y = (axis.ravel()[surveyed] for axis in np.meshgrid(*grid.centres(grid.whole)))
    heights = np.full(grid.cells, np.nan)
    heights[surveyed] = level(x, y)
    shown = Map.of_relief("Hillshade of the ground", heights.reshape(grid.rows, grid.cols), grid, survey.crs)
    shown.tint(preview.low_noise.reshape(grid.rows, grid.cols), "Low noise", _NOISE_MARK)
    for number, (box, _) in enumerate(preview.sections, 1):
        middle, west, east = (box.south + box.north) / 2, grid.bounds().west, grid.bounds().east
        shown.line(np.array([(box.west, middle), (box.east, middle)]), "Section", _SECTION_LINE)
        shown.name((max(box.west, west) + min(box.east, east)) / 2, middle, str(number))
    return shown
