"""The request for the best DEM that the points allow."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .gridding import GriddingJob


@dataclass(frozen=True)
class AutoDemJob(GriddingJob):
    """
    max_gap: cells further than this from any point stay void, in map units; None is twelve point spacings.
    uncertainty: where to write each cell's standard deviation, if it is wanted.
    """

    NAME = "autodem"

    max_gap: float | None = None
    uncertainty: str | None = None
    report: str | None = None

    def check(self) -> None:
        super().check()
        self.require_between("max_gap", 0, 1e12)

    def reach(self, spacing: float) -> float:
        # Strips are corrected as wholes.
        return math.inf
