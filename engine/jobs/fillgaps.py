"""Fills the voids of a DEM."""

from __future__ import annotations

from dataclasses import dataclass

from .dem_input import DemInput
from .resources import Resources


@dataclass(frozen=True)
class FillGapsJob(DemInput, Resources):
    """
    max_gap: voids further than this from any valid cell stay void; None fills all. It is in map units, or in
        metres for a DEM in degrees.
    holes_only: leave void whatever is joined to the edge of the raster.
    tension: from 0, which carries slopes and curvature on, to 1, which is a taut membrane.
    """

    NAME = "fillgaps"
    EXAMPLE = "dem.tif -o filled.tif"

    max_gap: float | None = None
    holes_only: bool = False
    tension: float = 0.0

    def check(self) -> None:
        super().check()
        self.require_between("max_gap", 0, 1e12)
        self.require_between("tension", 0, 1)
