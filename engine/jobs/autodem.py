"""Makes the best DEM that the points allow, from raw or classified points."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .bare_earth import BareEarthInput
from .base import choice
from .corrections import ReviewedGround
from .tiled_output import TiledRasters
from .vector_files import ConstrainedJob, vector_paths

UNCERTAINTY_BAND = "standard deviation"
WATER_CHOICES = ("flatten", "void", "fill")
CLASSIFY_CHOICES = STRIPS_CHOICES = ("auto", "always", "never")


@dataclass(frozen=True)
class AutoDemJob(TiledRasters, ReviewedGround, BareEarthInput, ConstrainedJob):
    """
    max_gap: cells further than this from any point stay void, in map units; None is twelve point
        spacings, and also fills under buildings, bridges and trees.
    water: what becomes of lakes and rivers.
    water_bodies: a vector file of their polygons, in place of finding them.
    origin: where to write whether each cell is measured (1), filled (2) or water (3), if that is wanted.
    water_outlines: where to write the polygons of the water with their levels, if they are wanted.
    uncertainty: where to write each cell's standard deviation, if it is wanted.
    classify: whether to find the ground; `auto` does in LAS and LAZ files that lack it, if `points` is `auto`.
    strips: whether to correct flight strips; `auto` does if their ids or times tell them apart, and it is worthwhile.
    """

    NAME = "autodem"
    EXAMPLE = "tiles/ -o dem.tif --report dem.html"
    USES_CLUSTER = True
    PICKS_UTM_ZONE = True

    max_gap: float | None = None
    uncertainty: str | None = None
    report: str | None = None
    water: str = choice("flatten", WATER_CHOICES)
    water_bodies: str | None = None
    origin: str | None = None
    water_outlines: str | None = None
    classify: str = choice("auto", CLASSIFY_CHOICES)
    strips: str = choice("auto", STRIPS_CHOICES)

    def check(self) -> None:
        super().check()
        self.require_between("max_gap", 0, 1e12)

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *vector_paths(self.water_bodies))

    def reach(self, spacing: float) -> float:
        # Strips are corrected as wholes.
        return math.inf
