"""A first look at a DEM, which chooses the interval and refuses an absurd one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...io.raster.reader import Dem
from ...rasters.sampling import sampled_windows
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage

# About so many contours span the relief, and on three quarters of the ground they are at least so many cells apart.
_CONTOURS, _CELLS_APART = 40, 5
# More vertices than both of these, before thinning, are absurd.
_MOST_PER_CELL, _MOST_IN_ALL = 3, 10_000_000
_LEAST_INTERVAL_METRES = 0.01


class Relief(NamedTuple):
    """The `span` of the heights, and `steep` and `mean` rises from cell to cell. About so many `cells` have one."""

    span: float
    steep: float
    mean: float
    cells: float

    @classmethod
    def of(cls, dem: Dem, stage: Stage) -> Relief:
        windows, cells = sampled_windows(dem, 128, 32, stage)
        heights = np.concatenate([window[::2, ::2].ravel() for window in windows] + [windows[0].ravel()])
        rises = np.concatenate(
            [
                np.abs(each[1::2, :-1:2] - each[:-1:2, :-1:2]) + np.abs(each[:-1:2, 1::2] - each[:-1:2, :-1:2])
                for each in windows
            ],
            axis=None,
        )
        rises = rises[np.isfinite(rises)] if np.isfinite(rises).any() else np.zeros(1)
        span = np.ptp(np.quantile(heights[np.isfinite(heights)], (0.002, 0.998)))
        return cls(float(span), float(np.quantile(rises, 0.75)) * math.pi / 4, float(rises.mean()), cells)

    def suitable_interval(self, z_unit: float) -> float:
        return _round_interval(max(self.span / _CONTOURS, _CELLS_APART * self.steep, _LEAST_INTERVAL_METRES / z_unit))

    def require_sensible(self, interval: float, z_unit: float) -> None:
        per_cell = self.mean / interval
        if per_cell > _MOST_PER_CELL and per_cell * self.cells > _MOST_IN_ALL:
            raise DemsmithError(
                f"INTERVAL {interval:g} would put about {per_cell:,.0f} contours through each cell, with "
                f"{per_cell * self.cells:.2g} vertices in all. Try {self.suitable_interval(z_unit):g}."
            )


def _round_interval(wanted: float) -> float:
    """Of those that maps have."""
    power = math.floor(math.log10(wanted))
    options = [float(f"{step}e{power}") for step in (1, 2.5 if power == -1 else 2, 5, 10)]
    return min(options, key=lambda option: abs(math.log(option / wanted)))


def usual_index(interval: float) -> int:
    """So that index contours fall on round heights."""
    return 4 if f"{interval:.2e}".startswith("2.50") else 5
