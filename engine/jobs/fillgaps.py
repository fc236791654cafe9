"""The request to fill the voids of a DEM."""

from __future__ import annotations

from dataclasses import dataclass

from .dem_input import DemInput
from .resources import Resources


@dataclass(frozen=True)
class FillGapsJob(DemInput, Resources):
    """
    max_gap: voids further than this from any valid cell stay void; None fills all. It is in map units, or in
        metres for a DEM in degrees.
    """

    NAME = "fillgaps"

    max_gap: float | None = None

    def check(self) -> None:
        super().check()
        self.require_between("max_gap", 0, 1e12)
