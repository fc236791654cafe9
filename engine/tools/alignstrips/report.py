"""The report on flight strips: their lines, each pair's misfit, and a section through the worst overlap."""

from __future__ import annotations

import math

import numpy as np

from ....kernels.gridding import polynomials
from ....kernels.gridding.patches import empty_patches, gather_patches
from ....kernels.search.buckets import Box
from ....kernels.search.neighbours import neighbour_buffer
from ...jobs.alignstrips import AlignStripsJob
from ...methods.strips.alignment import Alignment
from ...methods.strips.misfit_table import add_misfits
from ...methods.strips.shifts import StripShifts
from ...points.survey import Survey
from ...points.tiler import index_of
from ...reports import provenance
from ...reports.chart import Chart
from ...reports.page import Report

_SECTION_CELLS, _SECTION_STEPS, _NEIGHBOURS = 12, 36, 16
_FIXED = ("No shift", "A shift along one line", "Any shift")


def write_report(
    path: str, job: AlignStripsJob, survey: Survey, alignment: Alignment, shifts: StripShifts | None, before: float
) -> None:
    """`before` is the misfit of the strips as they were given."""
    correction, strips = alignment.correction, alignment.correction.strips
    report, across, up = (
        provenance.begun("Flight strips", job, survey.crs),
        survey.crs.length_name,
        survey.crs.height_name,
    )
    report.facts(
        {
            "Measured on": f"{survey.store.count:,} {survey.selection}",
            "Strips": f"{len(strips)}, told apart by {strips.rule}"
            if strips.certain or alignment.is_measured
            else "Cannot be told apart",
            "Misfit before and after": f"{before:.4f} {up}, {alignment.after:.4f} {up}"
            if alignment.is_measured
            else "Not measured",
        }
    )
    report.table(
        (
            "Strip",
            "Heading",
            f"Length ({across})",
            f"Width ({across})",
            f"Lift at its middle ({up})",
            f"Largest move ({up})",
        ),
        (
            (
                strips.name(strip),
                f"{math.degrees(frame.heading):.0f}°",
                f"{2 * frame.half_length:,.0f}",
                f"{2 * frame.half_width:,.0f}",
                f"{correction.at(np.array([strip]), np.array([frame.x]), np.array([frame.y]))[0]:+.4f}",
                f"{np.abs(alignment.moves_of(strip)).max(initial=0):.4f}",
            )
            for strip, frame in enumerate(alignment.frames)
        ),
    )
    if alignment.is_measured:
        report.paragraph(alignment.moves_in_words)
    if shifts:
        _add_shifts(report, shifts, alignment, across)
    report.heading("Overlaps")
    add_misfits(report, alignment, up)
    if len(alignment.checks.x):
        _add_section(report, survey, alignment, shifts)
    provenance.add_command(report, job)
    report.save(path)


def _add_shifts(report: Report, shifts: StripShifts, alignment: Alignment, unit: str) -> None:
    report.heading("Shifts on the map")
    rows = (
        (alignment.correction.strips.name(strip), *(f"{move:+.3f}" for move in moves), _FIXED[fixed])
        for strip, (moves, fixed) in enumerate(zip(shifts.moves.round(3) + 0.0, shifts.fixed))
    )
    report.table(("Strip", f"In x ({unit})", f"In y ({unit})", "Its overlaps fix"), rows)
    report.paragraph("The mean position of the points stays. All that follows is measured after these shifts.")


def _add_section(report: Report, survey: Survey, alignment: Alignment, shifts: StripShifts | None) -> None:
    """Across the overlap that disagrees most surely, through its middle."""
    correction, pairs = alignment.correction, alignment.checks.by_pair()
    pair = max(pairs, key=lambda pair: float(pairs[pair].weight @ pairs[pair].difference ** 2))
    checks = pairs[pair]
    middle = np.argmin(np.hypot(checks.x - np.median(checks.x), checks.y - np.median(checks.y)))
    x, y = float(checks.x[middle]), float(checks.y[middle])
    half_width = min(alignment.cell, 10 * survey.spacing)
    reach, frame = _SECTION_CELLS * half_width, correction.bases[pair[0]].frame._replace(x=x, y=y)
    points = survey.store.gather(Box(x, y, x, y).grown(reach + half_width))
    points = points[correction.strips.of_points(points) >= 0]
    before, labels = points[:, 2].copy(), correction.strips.of_points(points)
    if shifts:
        points[:, :2] += shifts.at(labels)
    points = correction.applied(points)

    patches, fit = empty_patches(len(points), _NEIGHBOURS), np.full((polynomials.RESULT_ROWS, len(points)), np.nan)
    gather_patches(
        index_of(points), points[:, 0].copy(), points[:, 1].copy(), reach, False, neighbour_buffer(_NEIGHBOURS), patches
    )
    polynomials.fit_polynomials(patches, np.ones(patches.east.shape), 3, polynomials.scratch_space(), fit)
    along, across = frame.coordinates(points[:, 0], points[:, 1])
    within = (np.abs(along) <= half_width) & (np.abs(across) < reach) & np.isfinite(fit[polynomials.VALUE])
    steps = ((across / reach + 1) / 2 * _SECTION_STEPS).astype(int)
    distances = ((np.arange(_SECTION_STEPS) + 0.5) / _SECTION_STEPS * 2 - 1) * reach

    def means(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        sums, counts = (np.bincount(steps[chosen], weights, _SECTION_STEPS) for weights in (values[chosen], None))
        return np.asarray(sums / np.where(counts, counts, np.nan))

    label, up = f"Distance across the strips ({survey.crs.length_name})", survey.crs.height_name
    heights, offsets = Chart(label, f"Height ({up})"), Chart(label, f"Above the corrected ground ({up})")
    ground = means(fit[polynomials.VALUE], within)
    distances[np.isnan(ground)] = np.nan
    for strip in np.unique(labels[within]):
        name, own = f"Strip {correction.strips.name(strip)}", within & (labels == strip)
        heights.line(distances, ground + means(before - fit[polynomials.VALUE], own), name, dashed=True)
        offsets.line(distances, means(before - fit[polynomials.VALUE], own), name, dashed=True)
        offsets.line(distances, means(points[:, 2] - fit[polynomials.VALUE], own), name)
    heights.line(distances, ground, "Corrected", "#22302a")
    report.heading("Cross-section")
    report.paragraph(f"Through x {x:.1f}, y {y:.1f}. Dashed lines are before correction, and solid ones after.")
    report.drawing(heights)
    report.drawing(offsets)
