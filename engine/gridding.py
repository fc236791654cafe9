"""The life cycle that every gridding job shares: open, plan, read, run the tiles, write."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .crs import Crs
from .density import two_digits
from .feedback import Stage
from .grid_plan import GridPlan
from .io.raster_writer import RasterTarget, RasterWriter
from .jobs.gridding import GriddingJob
from .lattice import Grid, Tile
from .sources import open_sources
from .survey import XYZ, Columns, Survey, read_survey
from .tiler import GriddingMethod, Neighbourhood, grid_tiles

# The default search radius in point spacings: enough to close the gaps that trees and houses leave in the
# ground points, while lakes stay void.
_RADIUS_SPACINGS = 12


def default_radius(spacing: float, cell_size: float, neighbours: int = 8) -> float:
    return two_digits(max(max(_RADIUS_SPACINGS, 1.5 * neighbours**0.5) * spacing, 3 * cell_size))


@dataclass(frozen=True)
class Gridding:
    """A survey that has been read, and the grid that is to be made from it."""

    job: GriddingJob
    survey: Survey
    grid: Grid
    crs: Crs
    stage: Stage

    @classmethod
    def prepare(
        cls, job: GriddingJob, stage: Stage, columns: Columns = XYZ, cell_size_y: float | None = None
    ) -> Gridding:
        sources = open_sources(job, stage)
        plan = GridPlan(job, sources.crs, stage)
        survey = read_survey(job, sources, stage.part(0, 0.4), columns)
        grid = plan.grid(survey.store.bounds, survey.spacing, survey.store.count, cell_size_y)
        return cls(job, survey, grid, plan.crs, stage.part(0.4, 1))

    @property
    def points(self) -> Neighbourhood:
        return Neighbourhood(self.survey.store, self.survey.spacing)

    def radius(self, asked: float | None, neighbours: int = 8) -> float:
        """The search radius that was asked for, or else one that suits the points and the cells."""
        if asked is not None:
            return float(asked)
        radius = default_radius(self.survey.spacing, self.grid.cell_size, neighbours)
        self.stage.info(f"RADIUS: {radius:g}, chosen to suit the data.")
        return radius

    def tiles(self, method: GriddingMethod) -> Iterator[tuple[Tile, np.ndarray]]:
        return grid_tiles(method, self.points, self.grid, self.job.tile_size, self.job.threads, self.stage)

    def write(self, method: GriddingMethod, target: RasterTarget) -> None:
        with RasterWriter(target, self.grid, self.crs, self.job.threads) as writer:
            for tile, heights in self.tiles(method):
                writer.write(tile, heights)
        self.report_voids(writer.void_cells)

    def report_voids(self, count: int, remedy: str | None = None) -> None:
        remedy = remedy or "A larger RADIUS fills more."
        if count == self.grid.cells:
            self.stage.warn(f"Every cell is void. Check that the grid lies on the points. {remedy}")
        elif count:
            self.stage.info(f"{count:,} cells ({count / self.grid.cells:.1%}) are void. {remedy}")
