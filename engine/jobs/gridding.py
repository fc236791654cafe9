"""The fields of every job that grids points."""

from __future__ import annotations

from dataclasses import dataclass

from .grid_output import GridOutput
from .point_input import PointInput

MAX_NEIGHBOURS = 256


@dataclass(frozen=True)
class GriddingJob(PointInput, GridOutput):
    """Points in, a DEM out."""
