"""The height of the ground at any place, from a DEM or from the ground points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....kernels.gridding.nearest import nearest_heights
from ....kernels.search.neighbours import neighbour_buffer
from ...geometry.crs import Crs
from ...io.raster.reader import Dem
from ...jobs.bare_earth import BareEarthInput
from ...points.reading import read_survey
from ...points.sources import Sources
from ...points.tiler import Neighbourhood
from ...rasters.lookup import height_factor, in_crs, values_at
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.staging import Staging
from ..tin import tin_at
from .raw_files import RawFileClassifier

# The longest edge that is tried first, in point spacings, and the longest of all, in metres.
_FIRST_EDGE, _LAST_EDGE = 12, 400.0
_GROWTH = 4


class GroundLevel(Protocol):
    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """NaN where it is not known. Any thread may ask."""


@dataclass(frozen=True)
class DemLevel:
    dem: Dem
    factor: float

    @classmethod
    def of(cls, path: str, crs: Crs, staging: Staging, stage: Stage) -> DemLevel:
        dem = Dem(path, stage=stage)
        level = cls(in_crs(dem, crs, staging, stage), height_factor(dem.crs, crs, "DEM", stage))
        _ = level.dem.grid  # refuses a raster without georeferencing before the work
        return level

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.factor * values_at(self.dem, x, y)


@dataclass(frozen=True)
class TinLevel:
    """The TIN of the points, and beyond its edge the nearest of them.

    A sliver along the survey's edge joins points that are far apart. So a triangle counts only if it is not very
    much longer than the way to the nearest point.
    """

    points: Neighbourhood
    map_unit: float

    @classmethod
    def of(cls, job: BareEarthInput, sources: Sources, staging: Staging, stage: Stage) -> TinLevel:
        """Of the job's selection. Where that is the ground, it is found in the files that lack it."""
        if job.prefers_ground():
            sources = RawFileClassifier(job, staging, stage.part(0, 0.85))(sources)
        survey = read_survey(job, sources, staging, stage.part(0.85, 1))
        if job.prefers_ground() and survey.selection.points != "ground":
            raise DemsmithError(f"No ground is selected in {sources.name}. Change FILTER, or give a DEM.")
        return cls(Neighbourhood(survey.store, survey.spacing), survey.crs.map_unit)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        heights, longest = np.full(len(x), np.nan), _FIRST_EDGE * self.points.spacing
        last = max(_LAST_EDGE / self.map_unit, _GROWTH * longest)
        for group in self.points.groups(np.column_stack([x, y])):
            edge = longest
            while len(group):
                heights[group] = tin_at(self.points, x[group], y[group], edge)[0]
                group = group[np.isnan(heights[group])]
                if edge > longest and len(group):
                    heights[group] = self._nearest(x[group], y[group], last if edge == last else edge / 16)
                    group = group[np.isnan(heights[group]) & (edge < last)]
                edge = min(_GROWTH * edge, last)
        return heights

    def _nearest(self, x: np.ndarray, y: np.ndarray, reach: float) -> np.ndarray:
        heights, found = np.full(len(x), np.nan), neighbour_buffer(1)
        self.points.settle(x, y, reach, lambda index, todo: nearest_heights(index, x, y, todo, heights, reach, found))
        return heights
