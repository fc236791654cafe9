"""Interpolates a DEM onto another grid."""

from __future__ import annotations

from dataclasses import dataclass

from .base import choice
from .grid_output import GridOutput
from .interpolation import INTERPOLATORS, InterpolationJob


@dataclass(frozen=True)
class ResampleJob(InterpolationJob, GridOutput):
    """Without `cell_size` or `template`, the new cells are a round size near half that of the DEM's."""

    NAME = "resample"
    EXAMPLE = "dem.tif --cell-size 0.25 -o fine.tif"
    METHODS = (*INTERPOLATORS, "average", "curvature")

    method: str = choice("bicubic", METHODS)
