"""Cut and fill: the volumes by which the DEM lies below and above the reference."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple, Optional

import numpy as np

from ....kernels.rasters.prisms import add_prisms
from ...geometry.grid import Tile
from ...geometry.ground_scale import GroundScale
from ...io.raster.reader import Dem
from .area import Area

# For each feature, its window of a tile and the area of each cell there that is compared within it.
CellAreas = list[tuple[Optional[int], tuple[slice, slice], np.ndarray]]


class Earthwork(NamedTuple):
    """Volumes, and the areas that are cut, filled and compared."""

    cut: float
    fill: float
    cut_area: float
    fill_area: float
    compared_area: float


class Volumes:
    """Each cell is a prism. Lengths are those on the ground, in the map unit, or in metres for a DEM in degrees."""

    def __init__(self, dem: Dem, threshold: float, area: Area | None) -> None:
        self._grid, self._crs, self._threshold, self._area = dem.grid, dem.crs, threshold, area
        self.scale = GroundScale(dem.crs, dem.grid.bounds())
        self.unit = "m" if dem.crs.in_degrees else dem.crs.length_name
        self._sums: dict[int | None, np.ndarray] = defaultdict(lambda: np.zeros(len(Earthwork._fields)))

    def ground_per_map_area(self, y: np.ndarray) -> np.ndarray:
        across, down = self.scale.metres_per_unit(y)
        return np.asarray(across * down / self._crs.map_unit**2)

    def areas_of(self, tile: Tile, differences: np.ndarray) -> CellAreas:
        grid = self._grid
        cell_areas = abs(grid.x.step * grid.y.step) * self.ground_per_map_area(grid.centres(tile)[1])[:, None]
        compared = np.where(np.isnan(differences), 0, cell_areas)
        shares = self._area.shares(tile) if self._area else [(None, tile, np.ones(1))]
        return [
            (feature, window.within(tile), compared[window.within(tile)] * share) for feature, window, share in shares
        ]

    def of_areas(self, areas: CellAreas, differences: np.ndarray) -> list[tuple[int | None, list[float]]]:
        """For `add`. Any thread may call it."""
        sums = []
        for feature, cells, own in areas:
            totals = np.zeros(len(Earthwork._fields))
            add_prisms(
                np.ascontiguousarray(differences[cells]), own, self._threshold, self._crs.up * self._crs.z_scale, totals
            )
            sums.append((feature, totals.tolist()))
        return sums

    def of_tile(self, tile: Tile, differences: np.ndarray) -> list[tuple[int | None, list[float]]]:
        return self.of_areas(self.areas_of(tile, differences), differences)

    def add(self, sums: list[tuple[int | None, list[float]]]) -> None:
        for feature, values in sums:
            self._sums[feature] += values

    def within(self, feature: int | None = None) -> Earthwork:
        """None stands for the whole area, in which polygons that overlap count once."""
        return Earthwork(*self._sums[feature].tolist())

    def covered_share(self, feature: int) -> float:
        """How much of a feature of the boundary has a height in both rasters."""
        polygons = self._area.features[feature] if self._area else []
        middles = np.array([(each.bounds.south + each.bounds.north) / 2 for each in polygons])
        whole = self.ground_per_map_area(middles) @ [each.area for each in polygons]
        return float(self.within(feature).compared_area / whole) if whole else 1.0
