"""Inverse distance weighting: by sectors at the cell corners (Sharma et al. 2016, §4), and the classic way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels.idw import WIDEST, Weighting, classic_heights, mean_of_corners, sector_heights
from ...kernels.neighbours import Index, room_for
from ..geometry.grid import Grid, Tile
from ..io.raster.reader import Dem
from ..io.raster.writer import RasterTarget, RasterWriter
from ..points.survey import Survey
from ..points.tiler import Neighbourhood, grid_tiles
from ..runtime.feedback import Stage
from ..runtime.staging import Staging
from .gridding import default_radius


def _reach(rule: Weighting) -> float:
    return rule.radius * (WIDEST if rule.adaptive else 1.0)


@dataclass(frozen=True)
class SectorIdw:
    rule: Weighting

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.corners(tile)
        corners, found, reach = np.full((len(ys), len(xs)), np.nan), room_for(8), _reach(self.rule)

        def search(index: Index, pending: np.ndarray) -> None:
            sector_heights(index, xs, ys, pending, corners, reach, self.rule, found)

        points.settle(xs, ys[:, None], reach, search)
        cells = np.empty((tile.rows, tile.cols), np.float32)
        mean_of_corners(corners, cells)
        return cells


@dataclass(frozen=True)
class ClassicIdw:
    rule: Weighting
    neighbours: int

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.centres(tile)
        cells = np.full((tile.rows, tile.cols), np.nan, np.float32)
        found, reach = room_for(self.neighbours), _reach(self.rule)

        def search(index: Index, pending: np.ndarray) -> None:
            classic_heights(index, xs, ys, pending, cells, reach, self.rule, self.neighbours, found)

        points.settle(xs, ys[:, None], reach, search)
        return cells


def plain_idw(spacing: float, grid: Grid) -> SectorIdw:
    """The gridding that stands behind slopes taken from points."""
    return SectorIdw(Weighting(default_radius(spacing, grid.cell_size), 2.0, False, 1.0))


def dem_of_points(survey: Survey, grid: Grid, staging: Staging, threads: int, stage: Stage) -> Dem:
    target, points = RasterTarget.scratch(staging, "dem"), Neighbourhood(survey.store, survey.spacing)
    with RasterWriter(target, grid, survey.crs, threads) as writer:
        for tile, heights in grid_tiles(plain_idw(survey.spacing, grid), points, grid, None, threads, stage):
            writer.write(tile, heights)
    dem = Dem(target.path)
    dem.crs = survey.crs
    return dem
