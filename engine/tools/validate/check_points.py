"""Check points, each with its name, its land cover and its residual."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...io.raster.reader import Dem
from ...io.vector.writer import VectorTarget
from ...methods.change.area import Area
from ...rasters.lookup import values_at
from ...runtime.feedback import Stage
from .covers import Cover
from .rows import Rows

TESTED, OFF_THE_DEM, ON_A_VOID, OUTSIDE = "tested", "off the DEM", "on a void", "outside the boundary"
_RESIDUAL_FIELDS = {
    "name": str, "cover": str, "ground": str, "z_check": float, "z_dem": float, "residual": float, "status": str,
}  # fmt: skip


def some_of(names: list[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


@dataclass(frozen=True)
class CheckPoints:
    """In the order of the input, and in the CRS and the unit of the DEM. Untested points have NaN for `dem_z`."""

    names: list[str]
    covers: list[str]
    is_vegetated: np.ndarray
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    dem_z: np.ndarray
    status: np.ndarray

    @classmethod
    def of(cls, rows: Rows, places: np.ndarray, covers: dict[str, Cover], dem: Dem, area: Area | None) -> CheckPoints:
        """`places` are x, y and z of the rows, in the CRS and the unit of the DEM."""
        x, y, z = np.ascontiguousarray(places.T)
        dem_z, box = values_at(dem, x, y), dem.grid.bounds()
        status = np.where(np.isnan(dem_z), ON_A_VOID, TESTED).astype(object)
        within = (x >= box.west) & (x <= box.east) & (y >= box.south) & (y <= box.north)
        status[np.isnan(dem_z) & ~within] = OFF_THE_DEM
        if area:
            status[~area.contains(x, y)] = OUTSIDE
        is_vegetated = np.array([covers[cover].is_vegetated for cover in rows.covers], bool)
        return cls(rows.names, rows.covers, is_vegetated, x, y, z, np.where(status == TESTED, dem_z, np.nan), status)

    def only(self, chosen: np.ndarray) -> CheckPoints:
        arrays = (column[chosen] for column in (self.is_vegetated, self.x, self.y, self.z, self.dem_z, self.status))
        return CheckPoints(list(compress(self.names, chosen)), list(compress(self.covers, chosen)), *arrays)

    @property
    def residuals(self) -> np.ndarray:
        return np.asarray(self.dem_z - self.z)

    def named(self, chosen: np.ndarray) -> str:
        return some_of(list(compress(self.names, chosen)))

    def write(self, target: VectorTarget, dem: Dem, stage: Stage) -> None:
        def features() -> Iterator[tuple[tuple[float, ...], tuple[object, ...]]]:
            for number, (x, y, z, dem_z) in enumerate(np.column_stack([self.x, self.y, self.z, self.dem_z]).tolist()):
                stage.check_cancelled()
                tested = (dem_z, dem_z - z) if self.status[number] == TESTED else (None, None)
                ground = "vegetated" if self.is_vegetated[number] else "open"
                yield (x, y, z), (self.names[number], self.covers[number], ground, z, *tested, self.status[number])

        target.write_points(dem.crs, _RESIDUAL_FIELDS, features())
