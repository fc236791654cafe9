"""Metres east, north and up from the middle of a site, whatever units its CRS has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels.search.buckets import Box
from .crs import Crs


@dataclass(frozen=True)
class LocalFrame:
    """`metres` are those in a unit of x, y and z. The last is negative for depths."""

    origin: np.ndarray
    metres: np.ndarray

    @classmethod
    def of(cls, site: Box, crs: Crs) -> LocalFrame:
        middle = np.reshape(site, (2, 2)).mean(axis=0)
        across, down = crs.metres_per_unit(middle[1:])
        return cls(middle, np.array([across[0], down[0], crs.z_unit * crs.up]))

    def local(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray((np.stack([x, y], axis=-1) - self.origin) * self.metres[:2])

    def on_map(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(places / self.metres[:2] + self.origin)

    def local_points(self, points: np.ndarray) -> np.ndarray:
        """For rows of x, y and z."""
        return np.asarray((points - np.r_[self.origin, 0]) * self.metres)

    def points_on_map(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points / self.metres + np.r_[self.origin, 0])
