"""Sections and a hillshade, by which to judge the ground that was found."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from ....kernels.buckets import Box
from ...geometry.grid import Grid
from ...io.source import Chunk
from ...methods.ground.level import TinLevel
from ...points.lots import sample_points
from ...points.selection import GROUND, HIGH_NOISE, LOW_NOISE, UNCLASSIFIED
from ...points.store import Batch, PointStore
from ...points.survey import Survey
from ...points.tiler import Neighbourhood
from ...reports import picture
from ...reports.chart import Chart
from ...reports.page import Report

_SECTIONS = 4
# A section's length and width in point spacings, and its least length in metres.
_LENGTH, _WIDTH, _SHORTEST = 400, 3, 40.0
_NAMES = {UNCLASSIFIED: "Not ground", GROUND: "Ground", LOW_NOISE: "Low noise", HIGH_NOISE: "High noise"}
_COLOURS = {UNCLASSIFIED: "#7fae8c", GROUND: "#8c4a1f", LOW_NOISE: "#e0218a", HIGH_NOISE: "#2b5aa0"}
_SECTION_LINE, _NOISE_MARK = (200, 30, 30), (224, 33, 138)


class PointSection(NamedTuple):
    """A strip from west to east, and its points as rows of x, z and class."""

    box: Box
    parts: list[np.ndarray]


class Glimpses:
    """What the report shows, collected from the chunks as they are written. Any thread may add one."""

    def __init__(self, survey: Survey, threads: int) -> None:
        bounds = survey.store.bounds
        pixel = max(max(bounds.width, bounds.height) / picture.PIXELS, 2 * survey.spacing)
        self.grid = Grid.covering(bounds, pixel, pixel)
        # The sums of 1, x, y and z over each pixel's ground.
        self.ground = np.zeros((4, self.grid.cells))
        self.surveyed, self.low_noise = np.zeros((2, self.grid.cells), bool)
        sample = sample_points(survey.store, 2000, threads)
        sample = sample[np.argsort(-sample[:, 1], kind="stable")]
        half = max(_LENGTH * survey.spacing, _SHORTEST / survey.crs.map_unit) / 2, _WIDTH * survey.spacing / 2
        self.sections = [
            PointSection(Box(x - half[0], y - half[1], x + half[0], y + half[1]), [])
            for x, y in (part[len(part) // 2, :2] for part in np.array_split(sample, _SECTIONS) if len(part))
        ]
        self._lock = threading.Lock()

    def add(self, chunk: Chunk, classes: np.ndarray) -> None:
        x, y, z = map(chunk.attribute, "xyz")
        cols, rows = self.grid.cells_of(x, y)
        pixels, inside = rows * self.grid.cols + cols, self.grid.whole.holds(cols, rows)
        ground = inside & (classes == GROUND)
        sums = [np.bincount(pixels[ground], each[ground], self.grid.cells) for each in (ground, x, y, z)]
        with self._lock:
            self.ground += sums
            self.surveyed[pixels[inside]] = self.low_noise[pixels[inside & (classes == LOW_NOISE)]] = True
        for box, parts in self.sections:
            within = (y >= box.south) & (y <= box.north) & (x >= box.west) & (x <= box.east)
            parts.append(np.column_stack([x[within], z[within], classes[within]]))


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
