"""Inverse distance weighting: points to a DEM."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.idw import WIDEST, Weighting, classic_heights, mean_of_corners, sector_heights
from ..kernels.neighbours import Index, room_for
from .feedback import Stage
from .gridding import Gridding
from .io.raster_writer import RasterTarget
from .jobs.idw import IdwJob
from .lattice import Grid, Tile
from .staging import Staging
from .tiler import GriddingMethod, Neighbourhood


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


def run(job: IdwJob, staging: Staging, stage: Stage) -> dict[str, Any]:
    target = RasterTarget.claim(staging, job.output, "OUTPUT")
    gridding = Gridding.prepare(job, staging, stage)
    rule = Weighting(gridding.radius(job.radius), float(job.power), bool(job.adaptive), gridding.crs.z_scale)
    method: GriddingMethod = SectorIdw(rule) if job.method == "sectors" else ClassicIdw(rule, job.neighbours)
    gridding.write(method, target)
    return {"OUTPUT": job.output}
