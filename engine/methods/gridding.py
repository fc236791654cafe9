"""The life cycle that every gridding job shares: open, plan, read, run the tiles, write."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...kernels.search.buckets import Box
from ..geometry.crs import Crs
from ..geometry.grid import Grid, Lattice, Tile
from ..geometry.ground_scale import GroundScale
from ..geometry.rounding import two_digits
from ..io.raster.writer import RasterForm
from ..io.source import Source
from ..jobs.gridding import GriddingJob
from ..points.chunk_reading import XYZ, Columns
from ..points.lattice import lattice_of
from ..points.reading import NothingSelected, read_survey
from ..points.selection import Selection
from ..points.sources import Sources, open_sources
from ..points.survey import Survey
from ..points.tiler import Neighbourhood, tile_side
from ..rasters.grid_plan import GridPlan, in_words
from ..runtime.feedback import Stage
from ..runtime.staging import Staging
from ..tiling.fingerprints import settings_of
from ..tiling.folder import TileFolder
from .raster_outputs import MadeTile, RasterOutputs, RasterSummary, Recipe

# The default search radius in point spacings: enough to close the gaps that trees and houses leave in the
# ground points, while lakes stay void.
_RADIUS_SPACINGS = 12
_MOSTLY_EMPTY = 0.02
_FETCHED_AROUND_METRES = 100.0


def default_radius(spacing: float, cell_size: float, neighbours: int = 8) -> float:
    return two_digits(max(max(_RADIUS_SPACINGS, 1.5 * neighbours**0.5) * spacing, 3 * cell_size))


def opened_and_planned(
    job: GriddingJob, staging: Staging, stage: Stage, folder: TileFolder | None = None
) -> tuple[Sources, GridPlan]:
    """Of a file on a server, even a job that would see the whole survey gets only what lies around its grid."""
    sources = open_sources(job, staging, stage, folder)
    plan = GridPlan(job, sources.crs, stage)
    if plan.region is not None:
        margin = max(_FETCHED_AROUND_METRES / sources.crs.map_unit, GriddingJob.reach(job, 0.0))
        sources = sources.worth_fetching(plan.region.grown(margin))
    return sources, plan


@dataclass(frozen=True)
class Gridding:
    """A survey that has been read, and the grid that is to be made from it."""

    job: GriddingJob
    sources: Sources
    survey: Survey
    grid: Grid
    crs: Crs
    staging: Staging
    stage: Stage
    points_on_centres: bool = False

    @classmethod
    def prepare(
        cls, job: GriddingJob, staging: Staging, stage: Stage, columns: Columns = XYZ, cell_size_y: float | None = None,
        folder: TileFolder | None = None,
    ) -> Gridding:  # fmt: skip
        """The result's `stage` is what is left for making the tiles."""
        steps = stage.steps(read=2, tiles=3)
        sources, plan = opened_and_planned(job, staging, stage, folder)
        return replace(cls.read(job, sources, plan, staging, steps["read"], columns, cell_size_y), stage=steps["tiles"])

    @classmethod
    def read(
        cls, job: GriddingJob, sources: Sources, plan: GridPlan, staging: Staging, stage: Stage,
        columns: Columns = XYZ, cell_size_y: float | None = None, *, with_others: bool = False,
    ) -> Gridding:  # fmt: skip
        """For a job that has something to do between opening its files and reading them."""
        survey = _read_around(job, sources, plan.region, staging, stage, columns, with_others)
        water = survey.others.water if survey.others else None
        bounds = survey.store.bounds.union(water.bounds) if water else survey.store.bounds
        lattice = survey.once(
            "lattice", lambda _: lattice_of(survey.store, survey.spacing), (Lattice,), stage.part(1, 1)
        )
        grid = plan.grid(bounds, survey.spacing, survey.store.count, cell_size_y, lattice)
        covered = (
            (survey.store.count + (water.count if water else 0))
            * survey.spacing**2
            / (grid.bounds().width * grid.bounds().height)
        )
        if covered < _MOSTLY_EMPTY and plan.region is None and grid.cells > 1_000_000:
            stage.warn(
                f"The points cover only {covered:.2%} of the grid ({in_words(survey.store.bounds)}). If stray points "
                "have stretched it, set EXTENT, or set POINTS and leave them out with Region[…] in FILTER."
            )
        return cls(
            job,
            sources,
            survey,
            grid,
            plan.crs,
            staging,
            stage.part(1, 1),
            bool(lattice and lattice.is_that_of(grid)),
        )

    @property
    def z_scale(self) -> float:
        """Map units in a unit of height, as they are on the ground."""
        return self.crs.z_scale / GroundScale(self.crs, self.grid.bounds()).at_the_middle

    @property
    def points(self) -> Neighbourhood:
        return Neighbourhood(self.survey.store, self.survey.spacing)

    def radius(self, asked: float | None, neighbours: int = 8) -> float:
        """The search radius that was asked for, or else one that suits the points and the cells."""
        if asked is not None:
            return float(asked)
        radius = default_radius(self.survey.spacing, self.grid.cell_size, neighbours)
        self.stage.info(f"RADIUS: {radius:g} {self.crs.length_name}, chosen to suit the data.")
        return radius

    def write(
        self, outputs: RasterOutputs, forms: Sequence[RasterForm], make: Callable[[Tile], MadeTile],
        recipe: Callable[[], Recipe], stage: Stage | None = None, *, travels: bool = True,
    ) -> RasterSummary:  # fmt: skip
        """See `RasterOutputs.write`."""
        side, stage = self.tile_side, stage or self.stage
        return outputs.write(self.survey, self.grid, self.crs, forms, make, side, recipe, stage, travels=travels)

    @property
    def tile_side(self) -> int:
        return self.job.tile_size or tile_side(self.points, self.grid, self.job.threads)

    def recipe(self, method: object, radius: float) -> Recipe:
        """For a `method` that takes only the points within the `radius` of a cell, or twice that."""
        reach = 2 * radius + 2 * self.grid.cell_size
        return Recipe(
            (settings_of(self.job, ("extent", "extent_crs")), self.survey.selection, method), reach, 2 * reach
        )

    def report_voids(self, count: int, remedy: str | None = None) -> None:
        remedy = remedy or "A larger RADIUS fills more."
        if count == self.grid.cells:
            self.stage.warn(f"Every cell is void. Check that the grid lies on the points. {remedy}")
        elif count:
            self.stage.info(f"{count:,} cells ({count / self.grid.cells:.1%}) are void. {remedy}")


def _read_around(
    job: GriddingJob,
    sources: Sources,
    region: Box | None,
    staging: Staging,
    stage: Stage,
    columns: Columns,
    with_others: bool,
) -> Survey:
    """Leave unread the files and COPC nodes that are too far from the region to matter.

    How far that is may depend on the points' spacing, so a first guess can prove too small.
    """
    margin = job.reach(0.5 / sources.crs.map_unit)
    while region is not None and 0 < (near := sources.within(region.grown(margin))).count < sources.count:
        try:
            survey = read_survey(job, near, staging, stage, columns, with_others=with_others, region=region)
        except NothingSelected:
            break
        # Whether there is a ground class is a question about all of the input.
        fell_back = job.prefers_ground() and survey.selection.points == "all"
        if fell_back and any(map(has_ground, sources.files)):
            break
        margin = job.reach(survey.spacing)
        if sources.within(region.grown(margin)).count <= near.count:
            stage.info(f"Skipped {sources.count - near.count:,} points that lie far outside the grid.")
            return survey
    return read_survey(job, sources, staging, stage, columns, with_others=with_others, region=region)


def has_ground(source: Source) -> bool:
    ground = Selection("ground")
    return any(ground.mask(load(), source).any() for load in source.chunks(ground.attributes(source)))
