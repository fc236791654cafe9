"""`BOUNDARY`: the polygons outside which a DEM is void."""

from __future__ import annotations

from ..geometry.polygons import Polygons
from ..io.vector.reader import read_polygons
from ..rasters.grid_plan import in_words
from ..runtime.errors import DemsmithError
from .gridding import Gridding


def read_boundary(source: str, gridding: Gridding) -> Polygons:
    polygons = [polygon for _, polygon in read_polygons(source, "BOUNDARY", gridding.crs, gridding.stage)]
    if not any(polygon.bounds.meets(gridding.grid.bounds()) for polygon in polygons):
        raise DemsmithError(
            f"BOUNDARY {source} ({in_words(polygons[0].bounds)}) lies outside the grid "
            f"({in_words(gridding.grid.bounds())}). Check its CRS and that of the points."
        )
    return Polygons(polygons)
