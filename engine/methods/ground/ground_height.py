"""The height of the ground at any place, from a DEM or from the ground points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....kernels.gridding.nearest import nearest_heights
from ....kernels.search.buckets import Box
from ....kernels.search.neighbours import neighbour_buffer
from ...geometry.crs import Crs
from ...io.raster.reader import Dem
from ...jobs.bare_earth import BareEarthInput
from ...points.catalogue.batches import key_of_batch
from ...points.reading import read_survey
from ...points.sources import Sources
from ...points.store import Batch, PointStore
from ...points.survey import Survey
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
# Water has a bed that was surveyed if the nearest ground point, within so many metres or point spacings, is so many
# metres lower.
_BED_REACH, _BED_SPACINGS, _BED_DEPTH = 2.0, 3, 0.25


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
    def of(
        cls, job: BareEarthInput, sources: Sources, staging: Staging, stage: Stage, *, text_is_ground: bool = False
    ) -> TinLevel:
        """Of the job's selection. Where that is the ground, it is found in the files that lack it, and returns from
        water count too."""
        if job.prefers_ground():
            sources = RawFileClassifier(job, staging, stage.part(0, 0.85), text_is_ground=text_is_ground)(sources)
        survey = read_survey(job, sources, staging, stage.part(0.85, 1), with_others=job.prefers_ground())
        if job.prefers_ground() and survey.selection.points != "ground" and not text_is_ground:
            raise DemsmithError(f"No ground is selected in {sources.name}. Change FILTER, or give a DEM.")
        ground = cls(Neighbourhood(survey.store, survey.spacing), survey.crs.map_unit)
        water = ground._water_without_bed(survey, stage)
        if water:
            stage.info(
                f"{water.count:,} returns from water count as ground, so that heights there are above the water."
            )
        return cls(ground.points.with_added(water), ground.map_unit)

    def depends_on(self, places: Box) -> object:
        """For a tiled job: all that the level there follows from."""
        box = places.grown(2 * max(_LAST_EDGE / self.map_unit, _GROWTH * _FIRST_EDGE * self.points.spacing))
        stores = filter(None, (self.points.store, self.points.added))
        return self.points.spacing, [key_of_batch(batch) for store in stores for batch in store.meeting(box)]

    def _water_without_bed(self, survey: Survey, stage: Stage) -> PointStore | None:
        """Where the bed was surveyed, that is the ground."""
        if survey.others is None:
            return None
        survey.others.take_marks()
        reach = max(_BED_REACH / self.map_unit, _BED_SPACINGS * survey.spacing)

        def without_bed(batch: Batch) -> Batch | None:
            stage.check_cancelled()
            points = batch.loaded().points
            depths = np.empty(len(points))
            for group in self.points.groups(points):
                depths[group] = points[group, 2] - self._nearest(points[group, 0], points[group, 1], reach)
            return batch.only(~(depths > _BED_DEPTH / survey.crs.z_unit))

        batches = survey.others.water.batches if survey.others.water else []
        kept = list(filter(None, map(without_bed, batches)))
        return PointStore(kept) if kept else None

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
