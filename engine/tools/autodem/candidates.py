"""The methods and settings that `autodem` tries, and its measure of each cell's uncertainty."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....kernels.idw import Weighting
from ....kernels.kriging import Variogram
from ...geometry.grid import Grid, Tile
from ...methods.curvature.fit import Goal, fit_surface
from ...methods.curvature.from_points import PointCells
from ...methods.idw import ClassicIdw, SectorIdw
from ...methods.moving_surface import MovingSurface
from ...methods.tin import Delaunay
from ...points.tiler import GriddingMethod, Neighbourhood
from ...runtime.feedback import Feedback, Stage
from ...runtime.memory import Memory


@dataclass(frozen=True)
class Curvature:
    """IR-CIM as a method for one patch, which it solves whole."""

    goal: Goal
    z_scale: float
    memory: Memory

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        cells = PointCells.of(points.store, points.spacing, grid, self.z_scale, 1)
        area = tile.union(grid.cells_under(points.store.bounds).clipped(tile.grown(64)))
        memory, stage = replace(self.memory, spare=1 << 62), Stage(Feedback())
        known_cells = cells.known_cells(points.store, memory, 1, stage, area=area)
        if known_cells is None:
            return np.full((tile.rows, tile.cols), np.nan)
        return np.asarray(
            fit_surface(known_cells, self.goal, memory, 1, stage).surface.read(tile) + cells.trend.over(tile)
        )


def contenders(radius: float, variogram: Variogram, curvature: Curvature) -> dict[str, GriddingMethod]:
    """By name, the usual winners first: a later one has to do clearly better to be chosen."""
    rule = Weighting(radius, 2.0, False, 1.0)
    return {
        **{
            f"kriging, {count} neighbours": MovingSurface("kriging", radius, count, variogram=variogram)
            for count in (16, 28)
        },
        "ircim": curvature,
        "delaunay": Delaunay(radius),
        "idw, sectors": SectorIdw(rule),
        "idw, classic": ClassicIdw(rule, 8),
        **{
            f"planes, {count} neighbours, IDW2": MovingSurface("planes", radius, count, idw_power=2)
            for count in (8, 24)
        },
        "paraboloid, 24 neighbours, IDW2": MovingSurface("paraboloid", radius, 24, idw_power=2),
    }


@dataclass(frozen=True)
class Uncertainty:
    """scale · the kriging deviation · (0.1 + roughness / `usual_roughness`)^0.7.

    The kriging deviation knows how far the points are, but takes the ground to be alike everywhere. Roughness, the
    scatter of the nearest points about their plane, tells a meadow from a cliff. `scale` is found by trial.
    """

    radius: float
    variogram: Variogram
    usual_roughness: float
    scale: float = 1.0

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        kriging = MovingSurface(
            "kriging", self.radius, 8, variogram=self.variogram, check_extrapolation=False, features=("sigmaz",)
        )
        relative = np.nan_to_num(roughness(self.radius, points, grid, tile) / self.usual_roughness, nan=1.0)
        return np.asarray(self.scale * kriging(points, grid, tile)[1] * (0.1 + relative) ** 0.7)


def roughness(radius: float, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
    return np.asarray(
        MovingSurface("planes", radius, 16, check_extrapolation=False, features=("sigma0",))(points, grid, tile)[1]
    )
