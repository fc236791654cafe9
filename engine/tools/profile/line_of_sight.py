"""What an observer at the start of a section can see of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .stations import Stations

EARTH_RADIUS = 6_371_000.0
# A ray that grazes the ground to within this height passes; else rounding would hide parts of an even slope.
_GRAZING = 1e-7


@dataclass(frozen=True)
class Section:
    """Arrays have a value for each station, and NaN where it is unknown.

    visible: 1 if a target on the station can be seen, else 0.
    ray: the height of the line of sight from the observer to the target on the last station.
    """

    line: int
    part: int
    stations: Stations
    elevation: np.ndarray
    visible: np.ndarray
    ray: np.ndarray

    @property
    def clearance(self) -> np.ndarray:
        return self.ray - self.elevation

    @property
    def least_clearance(self) -> float:
        """Between the observer and the target."""
        return float(np.fmin.reduce(self.clearance[1:-1], initial=math.nan))

    @property
    def obstruction(self) -> tuple[float, float, float, float]:
        """Distance, x, y and elevation of the first station that hides the target; NaN if none does."""
        blocking = np.flatnonzero(self.clearance[1:-1] < 0) + 1
        if self.visible[-1] != 0 or not len(blocking):
            return math.nan, math.nan, math.nan, math.nan
        first = blocking[0]
        return self.stations.distance[first], self.stations.x[first], self.stations.y[first], self.elevation[first]


def look_along(
    distance: np.ndarray, elevation: np.ndarray, observer: float, target: float, fall: float
) -> tuple[np.ndarray, np.ndarray]:
    """`visible` and `ray` of a `Section`. At distance d the ground lies fall · d² below the observer's horizon.

    A target is seen if it stands no lower than the steepest ray to the ground before it. Voids hide nothing.
    """
    eye, drop = elevation[0] + observer, fall * distance**2
    rise = elevation - drop - eye
    horizon = np.fmax.accumulate(np.append(-math.inf, rise[1:-1] / distance[1:-1]))
    seen = np.append(True, rise[1:] + target >= horizon * distance[1:] - _GRAZING)
    return np.where(np.isnan(rise), math.nan, seen), eye + (rise[-1] + target) * distance / distance[-1] + drop
