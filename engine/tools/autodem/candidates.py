"""The methods and settings that `autodem` tries, and its measure of the uncertainty among the points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....kernels.gridding.idw import Weighting
from ....kernels.gridding.kriging_systems import Variogram
from ...geometry.grid import Grid, Tile
from ...methods.idw import ClassicIdw, SectorIdw
from ...methods.moving_surface import MovingSurface
from ...methods.shared_kriging import SharedKriging
from ...methods.tin import Delaunay
from ...points.tiler import GriddingMethod, Neighbourhood


def candidate_methods(radius: float, variogram: Variogram, slack: float, with_walls: bool) -> dict[str, GriddingMethod]:
    """By name, the usual winners first: a later one has to do clearly better to be chosen.

    The first has a value wherever there is a point within the radius.
    """
    rule = Weighting(radius, 2.0, False, 1.0)
    held = partial(MovingSurface, radius=radius, check_extrapolation=False, slack=slack)
    kriging = partial(held, "kriging", variogram=variogram, quickly=True)
    methods: dict[str, GriddingMethod] = {
        **{f"kriging, {count} neighbours": SharedKriging(kriging(neighbours=count)) for count in (16, 28)},
        "delaunay": Delaunay(radius),
        "idw, sectors": SectorIdw(rule),
        "idw, classic": ClassicIdw(rule, 8),
        **{f"planes, {count} neighbours, IDW2": held("planes", neighbours=count, idw_power=2) for count in (8, 24)},
        "paraboloid, 24 neighbours, IDW2": held("paraboloid", neighbours=24, idw_power=2),
    }
    # IDW does not see walls.
    return {name: method for name, method in methods.items() if not (with_walls and name.startswith("idw"))}


@dataclass(frozen=True)
class MethodSettings:
    """One of the `candidate_methods`, as plain values."""

    name: str
    radius: float
    variogram: Variogram
    slack: float

    def built(self) -> GriddingMethod:
        return candidate_methods(self.radius, self.variogram, self.slack, with_walls=False)[self.name]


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
            "kriging",
            self.radius,
            8,
            variogram=self.variogram,
            check_extrapolation=False,
            features=("sigmaz",),
            quickly=True,
        )
        relative = np.nan_to_num(roughness(self.radius, points, grid, tile) / self.usual_roughness, nan=1.0)
        return np.asarray(self.scale * kriging(points, grid, tile)[1] * (0.1 + relative) ** 0.7)


def roughness(radius: float, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
    return np.asarray(
        MovingSurface("planes", radius, 16, check_extrapolation=False, features=("sigma0",))(points, grid, tile)[1]
    )
