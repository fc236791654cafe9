"""The figures of one feature of `AREAS`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...geometry.grid import BLOCK, split
from ...geometry.polygons import Polygon
from ...io.raster.reader import Dem
from ...methods.change.area import Area
from ...methods.change.earthwork import Volumes
from ...runtime.feedback import Stage
from .bases import Base

# 95 % of a normal distribution lies within so many deviations, and a DEM's noise is alike over about so many cells.
_COVERAGE, _CELLS_ALIKE = 1.96, 9


@dataclass(frozen=True)
class Heap:
    """Lengths are in the map unit, or in metres for a DEM in degrees. `void_share` is that of its `area` which is
    not measured, and `margin` is the uncertainty of the net volume at 95 %."""

    feature: int
    name: str
    parts: list[tuple[Polygon, Base]]
    above: float
    below: float
    area: float
    void_share: float
    margin: float

    @classmethod
    def of(cls, feature: int, name: str, parts: list[tuple[Polygon, Base]], dem: Dem, stage: Stage) -> Heap:
        totals, variance, metre = np.zeros(4), 0.0, 1 / dem.crs.map_unit
        for polygon, base in parts:
            volumes = Volumes(dem, 0.0, Area([(feature, polygon)], {}, dem.grid))
            for tile in split(dem.grid.cells_under(polygon.bounds).clipped(dem.whole), BLOCK):
                stage.check_cancelled()
                x, y = np.meshgrid(*dem.grid.centres(tile))
                volumes.add(volumes.of_tile(tile, dem.read(tile) - base.level(x.ravel(), y.ravel()).reshape(x.shape)))
            work, per_map_area = volumes.within(), float(volumes.ground_per_map_area(polygon.rings[0][:, 1]).mean())
            totals += work.fill, work.cut, polygon.area * per_map_area, work.compared_area
            patch = _CELLS_ALIKE * abs(dem.grid.x.step * dem.grid.y.step) * per_map_area
            variance += (base.deviation * metre * work.compared_area) ** 2 + (
                base.noise * metre
            ) ** 2 * patch * work.compared_area
        above, below, area, measured = totals.tolist()
        # The cells along an outline are sampled, so its area is met only so nearly.
        sampling = sum(
            np.hypot(*np.subtract(*polygon.edges)[:, :2].T).sum() / polygon.area for polygon, _ in parts
        ) / len(parts)
        void_share = 1 - measured / area if 1 - measured / area > sampling * dem.grid.cell_size / 16 else 0.0
        unseen = (above + below) / measured * area * void_share if measured else 0.0
        return cls(feature, name, parts, above, below, area, void_share, _COVERAGE * math.sqrt(variance) + unseen)

    @property
    def net(self) -> float:
        return self.above - self.below

    @property
    def raised_share(self) -> float:
        return max(base.raised_share for _, base in self.parts)

    def basis(self, kind: str) -> str:
        """Of the `margin`, for this kind of base."""
        causes = {
            "outline": "unevenness of the ground at the toe, and noise",
            "plane": "unevenness of the ground at the toe, and noise",
            "lowest": "noise at the lowest point and in the DEM",
            "level": "noise only, without any error in the survey's height",
            "surface": "misfit of the two surfaces along the outline, and noise",
        }
        return f"95 %: {causes[kind]}{'; voids at the mean depth' if self.void_share else ''}"
