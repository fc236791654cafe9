"""The rasters of a gridding job: each one file, or a mosaic of the tiles in TILE_FOLDER."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...kernels.search.buckets import Box
from ..geometry.crs import Crs
from ..geometry.grid import Grid, Tile, each_tile
from ..io.raster.writer import RasterForm, RasterTarget
from ..jobs.tiled_output import TiledRasters
from ..points.survey import Survey
from ..reports.picture import Thumbnail
from ..runtime.errors import present
from ..runtime.feedback import Stage
from ..runtime.progress import each_result
from ..runtime.staging import Staging
from ..tiling.fingerprints import key_of
from ..tiling.folder import PlannedTile, TileFolder, WrittenTile
from ..tiling.layout import GridPart, require_sensible_width
from ..tiling.mosaic import write_mosaic
from .tile_plan import planned_parts


class MadeTile(NamedTuple):
    """The values of each raster, with NaN for void; anything that the tool `counts`; and what its report pictures."""

    rasters: Sequence[np.ndarray]
    counts: Sequence[int] = ()
    pictured: Sequence[np.ndarray] = ()


class Recipe(NamedTuple):
    """What a tile depends on besides the files: `common` to all, and what `local` gives for the box that it sees.

    Points within `sees` of a tile can change it. Cells have heights only within `reach` of one, or in `filled` boxes.
    """

    common: object
    reach: float
    sees: float
    local: Callable[[Box], object] | None = None
    filled: Sequence[Box] = ()


class _Summary(NamedTuple):
    """Of a part of the grid: the cells of each raster that are not void, the counts, and the pictures' pixels."""

    valid: list[int]
    counts: list[int]
    pictures: list[np.ndarray]


class RasterSummary:
    """What is known of the rasters once they are written."""

    def __init__(self, grid: Grid, parts: Iterable[tuple[Tile, _Summary]]) -> None:
        self.pictures: list[Thumbnail] = []
        valid, counts = [], []
        for cells, summary in parts:
            self.pictures = self.pictures or [Thumbnail(grid) for _ in summary.pictures]
            for picture, pixels in zip(self.pictures, summary.pictures):
                picture.values[picture.pixels_of(cells)] = pixels
            valid.append(summary.valid)
            counts.append(summary.counts)
        self.void_cells: list[int] = (grid.cells - np.sum(valid, axis=0)).tolist()
        self.counts: np.ndarray = np.sum(counts, axis=0)


@dataclass(frozen=True)
class _Writing:
    """How a part of the grid is written, here or on a cluster's worker."""

    grid: Grid
    crs: Crs
    forms: Sequence[RasterForm]
    threads: int

    def __call__(self, part: Tile, targets: Sequence[RasterTarget], tiles: Iterable[tuple[Tile, MadeTile]]) -> _Summary:
        own, counts, pictures = self.grid.part(part), np.zeros(1, np.int64), list[Thumbnail]()
        with contextlib.ExitStack() as files:
            writers = [
                files.enter_context(form.writer(target, own, self.crs, self.threads))
                for form, target in zip(self.forms, targets)
            ]
            for tile, made in tiles:
                for writer, values in zip(writers, made.rasters):
                    writer.write(tile._replace(col=tile.col - part.col, row=tile.row - part.row), values)
                pictures = pictures or [Thumbnail(self.grid) for _ in made.pictured]
                for picture, values in zip(pictures, made.pictured):
                    picture.add(tile, values)
                counts = counts + np.array(made.counts, np.int64)
        pixels = [picture.values[picture.pixels_of(part)].copy() for picture in pictures]
        return _Summary([own.cells - writer.void_cells for writer in writers], counts.tolist(), pixels)


@dataclass(frozen=True)
class RasterOutputs:
    """`targets` are by parameter. With a `folder` they are the mosaics."""

    job: TiledRasters
    staging: Staging
    folder: TileFolder | None
    targets: dict[str, RasterTarget]

    @classmethod
    def claim(cls, job: TiledRasters, staging: Staging, paths: Mapping[str, str | None]) -> RasterOutputs:
        """Call it before the job's other outputs are claimed. Those without a path are not wanted."""
        if job.tile_width and (cell_size := getattr(job, "cell_size", None)):
            require_sensible_width(job.tile_width, cell_size)
        folder, targets = TileFolder.claim(job, staging), {}
        for parameter, path in paths.items():
            if path and folder:
                targets[parameter] = RasterTarget(parameter, path, folder.index_path(path, parameter), "VRT")
            elif path:
                targets[parameter] = RasterTarget.claim(staging, path, parameter)
        return cls(job, staging, folder, targets)

    def write(
        self, survey: Survey, grid: Grid, crs: Crs, forms: Sequence[RasterForm], make: Callable[[Tile], MadeTile],
        side: int, recipe: Callable[[], Recipe], stage: Stage, *, travels: bool = True,
    ) -> RasterSummary:  # fmt: skip
        """`make` gives any tile of up to this `side`. It and the `forms` follow the order of the targets."""
        writing = _Writing(grid, crs, forms, self.job.threads)
        if self.folder is None:
            tiles = each_tile(make, grid, side, self.job.threads, stage, travels=travels)
            return RasterSummary(grid, [(grid.whole, writing(grid.whole, list(self.targets.values()), tiles))])

        catalogue, plans = present(survey.sources.catalogue), self._plans(survey, writing, recipe(), stage)
        write = _TileWriter(writing, make, side, list(self.targets), self.staging, str(self.folder.path))
        finished = self.folder.make(plans, write, (_Summary,), stage)
        written = [tile.plan for tile in finished if tile.has_files]
        catalogue.require_sound(len(written))
        for number, (target, form) in enumerate(zip(self.targets.values(), forms)):
            links = ((self.folder.link(plan.files[number], target.destination), plan.part.cells) for plan in written)
            write_mosaic(target.path, grid, crs, form, links)
        self.folder.finish(finished, stage)
        stage.info(f"{len(written):,} tiles are in {self.job.tile_folder}.")
        if empty := len(finished) - len(written):
            stage.info(f"Tiles that have no height, and are not written: {empty:,}.")
        if 0 < (extra := sum(plan.part.is_extra for plan in written)) < len(written):
            stage.info(f"{extra:,} tiles lie where the input has no file, and are named by their corners.")
        return RasterSummary(grid, ((tile.plan.part.cells, tile.summary) for tile in finished))

    def _plans(self, survey: Survey, writing: _Writing, recipe: Recipe, stage: Stage) -> list[PlannedTile]:
        grid, catalogue, plans = writing.grid, present(survey.sources.catalogue), []
        common = key_of(self.job.NAME, recipe.common, writing.crs, writing.forms, list(self.targets))
        folders = ["" if name == "OUTPUT" else f"{name.removeprefix('OUTPUT_').lower()}/" for name in self.targets]
        files_near = catalogue.index_of(survey.sources.files)
        for part in planned_parts(grid, survey, self.job.tile_width, recipe.reach, recipe.filled, stage):
            seen = grid.bounds(part.cells).grown(recipe.sees)
            key = key_of(
                common, part.name, grid.part(part.cells), files_near(seen), recipe.local and recipe.local(seen)
            )
            plans.append(PlannedTile(part.name, key, tuple(f"{folder}{part.name}.tif" for folder in folders), part))
        return plans


@dataclass(frozen=True)
class _TileWriter:
    writing: _Writing
    make: Callable[[Tile], MadeTile]
    side: int
    parameters: list[str]
    staging: Staging
    folder: str

    def __call__(self, plans: list[PlannedTile], stage: Stage) -> Iterator[WrittenTile]:
        """A cluster's worker makes a whole file. Threads share the work of each, and so need few files at a time."""
        if stage.cluster:
            yield from each_result(self._made_alone, plans, 1, stage, travels=1)
            return
        counts = [self.writing.grid.part(plan.part.cells).tile_count(self.side) for plan in plans]
        tasks = (tile for plan in plans for tile in self._pieces(plan.part))
        made = each_result(self._made, tasks, self.writing.threads, stage, total=sum(counts))
        for plan, count in zip(plans, counts):
            yield self._written(plan, islice(made, count))

    def _pieces(self, part: GridPart) -> Iterator[Tile]:
        for tile in self.writing.grid.part(part.cells).tiles(self.side):
            yield tile._replace(col=tile.col + part.cells.col, row=tile.row + part.cells.row)

    def _made(self, tile: Tile) -> tuple[Tile, MadeTile]:
        return tile, self.make(tile)

    def _made_alone(self, plan: PlannedTile) -> WrittenTile:
        return self._written(plan, map(self._made, self._pieces(plan.part)))

    def _written(self, plan: PlannedTile, tiles: Iterable[tuple[Tile, MadeTile]]) -> WrittenTile:
        targets = [
            RasterTarget(parameter, f"{self.folder}/{file}", self.staging.scratch_path("tile"), "GTiff")
            for parameter, file in zip(self.parameters, plan.files)
        ]
        summary = self.writing(plan.part.cells, targets, tiles)
        is_empty = plan.part.is_extra and not summary.valid[0]
        return WrittenTile.of([] if is_empty else [target.path for target in targets], summary)
