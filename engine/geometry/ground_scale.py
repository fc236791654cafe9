"""How long a map unit is on the ground, where that is not what its name says: in degrees, or in Web Mercator."""

from __future__ import annotations

import re

import numpy as np

from ...kernels.search.buckets import Box
from ..runtime.errors import DemsmithError
from .crs import Crs
from .reprojection import Reprojection

# The projections for maps of the world or of a pole. In those of surveyors, a map unit is what it says.
_DISTORTING = re.compile(
    r'METHOD\["(?:Popular Vis|Mercator|Miller|Equidistant Cyl|Lambert Cyl|Polar Stereo)|\+proj=merc'
)
_NEGLIGIBLE = 0.01
_SAMPLES = 257


class GroundScale:
    """For an area. The scale follows y, and is that of the area's middle in x."""

    def __init__(self, crs: Crs, bounds: Box) -> None:
        self.crs, self._ys = crs, np.linspace(bounds.south, bounds.north, _SAMPLES)
        self._measured = None
        if _DISTORTING.search(crs.wkt):
            measured = _measured(crs, (bounds.west + bounds.east) / 2, self._ys)
            if measured is not None and np.abs(measured / crs.map_unit - 1).max() > _NEGLIGIBLE:
                self._measured = measured

    @property
    def is_nominal(self) -> bool:
        """Whether a map unit is the length that the CRS says."""
        return self._measured is None and not self.crs.in_degrees

    @property
    def at_the_middle(self) -> float:
        """Lengths on the ground, for each that the CRS says. Not for degrees."""
        if self._measured is None:
            return 1.0
        return float(np.sqrt(self._measured[:, _SAMPLES // 2].prod()) / self.crs.map_unit)

    def metres_per_unit(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along x and along y."""
        if self._measured is None:
            return self.crs.metres_per_unit(y)
        return np.interp(y, self._ys, self._measured[0]), np.interp(y, self._ys, self._measured[1])


def _measured(crs: Crs, x: float, ys: np.ndarray) -> np.ndarray | None:
    """Metres in a step of one unit along x and along y. None if the area is off the map."""
    degrees = Crs.of(crs.horizontal().CloneGeogCS())
    starts = np.column_stack([np.full(len(ys), x), ys, np.zeros(len(ys))])
    try:
        move = Reprojection(crs, degrees, starts[len(ys) // 2], "the DEM", shifts_heights=False)
        start, *ends = (move(starts + step) for step in ((0, 0, 0), (1, 0, 0), (0, 1, 0)))
    except DemsmithError:
        return None
    per_east, per_north = degrees.metres_per_unit(start[:, 1])
    steps = ((end - start + 180) % 360 - 180 for end in ends)
    lengths = np.array([np.hypot(step[:, 0] * per_east, step[:, 1] * per_north) for step in steps])
    return lengths if (lengths > 0).all() else None
