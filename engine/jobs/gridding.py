"""The fields of every job that grids points."""

from __future__ import annotations

from dataclasses import dataclass

from .grid_output import GridOutput
from .point_input import PointInput

MAX_NEIGHBOURS = 256


@dataclass(frozen=True)
class GriddingJob(PointInput, GridOutput):
    """Points in, a DEM out."""

    def reach(self, spacing: float) -> float:
        """A distance from a cell beyond which no point can matter to it, for points this far apart."""
        radius = getattr(self, "radius", None) or 25 * max(spacing, self.cell_size or 0)
        return float(3 * radius + 2 * (self.cell_size or spacing))
