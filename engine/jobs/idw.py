"""Grids points by inverse distance weighting."""

from __future__ import annotations

from dataclasses import dataclass

from .base import choice
from .gridding import MAX_NEIGHBOURS, GriddingJob
from .tiled_output import TiledRasters

IDW_METHODS = ("sectors", "classic")
MAX_POWER = 32


@dataclass(frozen=True)
class IdwJob(TiledRasters, GriddingJob):
    """
    method: `sectors` weights the nearest point of each of eight sectors at the cell corners; `classic`
        weights the `neighbours` nearest points at the cell centre.
    radius: how far to look for points, in map units; None suits it to the point density.
    power: weights are 1 / distance ** power.
    neighbours: how many points make a cell, for `classic`.
    adaptive: look up to twice as far on flat ground, and down to half as far on rough ground.
    """

    NAME = "idw"
    EXAMPLE = "survey.laz --cell-size 0.5 -o dem.tif"
    USES_CLUSTER = True

    method: str = choice("sectors", IDW_METHODS)
    radius: float | None = None
    power: float = 2.0
    neighbours: int = 8
    adaptive: bool = False

    def check(self) -> None:
        super().check()
        self.require_positive("radius")
        self.require_between("power", 0, MAX_POWER)
        self.require_whole("neighbours", 1, MAX_NEIGHBOURS)
