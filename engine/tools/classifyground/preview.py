"""What the report shows, collected from the chunks as they are written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.grid import Grid
from ...io.source import Chunk
from ...points.sampling import sample_points
from ...points.selection import GROUND, LOW_NOISE
from ...points.survey import Survey
from ...reports import picture
from ...runtime.feedback import Stage

_SECTIONS = 4
# A section's length and width in point spacings, and its least length in metres.
_LENGTH, _WIDTH, _SHORTEST = 400, 3, 40.0


class PreviewPart(NamedTuple):
    """Of one chunk: its pixels, their sums of 1, x, y and z over the ground, those with low noise, and its sections."""

    pixels: np.ndarray
    ground: np.ndarray
    low_noise: np.ndarray
    sections: list[np.ndarray]


@dataclass(frozen=True)
class PreviewSampler:
    """`sections` are strips from west to east, whose points are taken as rows of x, z and class."""

    grid: Grid
    sections: list[Box]

    def __call__(self, chunk: Chunk, classes: np.ndarray) -> PreviewPart:
        x, y, z = map(chunk.attribute, "xyz")
        cols, rows = self.grid.cells_of(x, y)
        pixels, inside = rows * self.grid.cols + cols, self.grid.whole.holds(cols, rows)
        ground, seen = inside & (classes == GROUND), np.flatnonzero(np.bincount(pixels[inside]))
        sums = [np.bincount(pixels[ground], each[ground], self.grid.cells)[seen] for each in (ground, x, y, z)]
        sections = []
        for box in self.sections:
            within = (y >= box.south) & (y <= box.north) & (x >= box.west) & (x <= box.east)
            sections.append(np.column_stack([x[within], z[within], classes[within]]))
        return PreviewPart(seen, np.array(sums), pixels[inside & (classes == LOW_NOISE)], sections)


class Preview:
    def __init__(self, survey: Survey, threads: int, stage: Stage) -> None:
        bounds = survey.store.bounds
        pixel = max(max(bounds.width, bounds.height) / picture.PIXELS, 2 * survey.spacing)
        self.grid = Grid.covering(bounds, pixel, pixel)
        self.ground = np.zeros((4, self.grid.cells))
        self.surveyed, self.low_noise = np.zeros((2, self.grid.cells), bool)
        sample = survey.once("sections", lambda _: sample_points(survey.store, 2000, threads), (), stage)
        sample = sample[np.argsort(-sample[:, 1], kind="stable")]
        half = max(_LENGTH * survey.spacing, _SHORTEST / survey.crs.map_unit) / 2, _WIDTH * survey.spacing / 2
        middles = (part[len(part) // 2, :2] for part in np.array_split(sample, _SECTIONS) if len(part))
        self.sampler = PreviewSampler(
            self.grid, [Box(x - half[0], y - half[1], x + half[0], y + half[1]) for x, y in middles]
        )
        self.sections: list[tuple[Box, list[np.ndarray]]] = [(box, []) for box in self.sampler.sections]

    def add(self, preview_part: PreviewPart) -> None:
        self.ground[:, preview_part.pixels] += preview_part.ground
        self.surveyed[preview_part.pixels] = self.low_noise[preview_part.low_noise] = True
        for (_, parts), part in zip(self.sections, preview_part.sections):
            parts.append(part)
