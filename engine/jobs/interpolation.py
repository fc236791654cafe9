"""The fields of every job that interpolates in a DEM."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from .base import choice
from .dem_input import DemInput

# In the order of their numbers in kernels/rasters/interpolation.py.
INTERPOLATORS = (
    "nearest", "level-mean", "plane-nwse", "plane-nesw", "plane-nearest", "double-linear", "bilinear",
    "biquadratic-8", "biquadratic-9", "jancaitis", "piecewise-cubic", "bicubic-12", "bicubic", "bicubic-akima",
    "biquintic",
)  # fmt: skip
MAX_BAND = 65535


@dataclass(frozen=True)
class InterpolationJob(DemInput):
    """
    method: how to interpolate between the cells.
    band: the band that holds the heights, from 1.
    dem_crs: the CRS of the DEM, if its file has none or a wrong one.
    """

    METHODS: ClassVar[tuple[str, ...]] = INTERPOLATORS

    method: str = choice("bicubic", INTERPOLATORS)
    band: int = 1
    dem_crs: str | None = None

    def check(self) -> None:
        super().check()
        self.require_whole("band", 1, MAX_BAND)
