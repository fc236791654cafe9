"""`BOUNDARY`: the polygons outside which a DEM is void."""

from __future__ import annotations

from collections.abc import Sequence

from ..geometry.crs import Crs
from ..geometry.grid import Grid
from ..geometry.polygons import Polygon, Polygons
from ..io.vector.reader import read_layer
from ..rasters.grid_plan import in_words
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from .gridding import Gridding


def boundary_polygons(
    source: str, grid: Grid, crs: Crs, stage: Stage, originals: Sequence[Crs] = ()
) -> list[tuple[int, Polygon]]:
    """Each with the number of its feature. `originals` are the systems from which the points were reprojected."""
    layer = read_layer(source, "BOUNDARY", crs, originals, grid.bounds(), stage, areas=True)
    features = [(shape.feature, Polygon(shape.parts)) for shape in layer.shapes]
    if not any(polygon.bounds.meets(grid.bounds()) for _, polygon in features):
        raise DemsmithError(
            f"BOUNDARY {source} ({in_words(features[0][1].bounds)}) lies outside the grid "
            f"({in_words(grid.bounds())}). Check its CRS and that of the data."
        )
    return features


def read_boundary(source: str, gridding: Gridding) -> Polygons:
    features = boundary_polygons(source, gridding.grid, gridding.crs, gridding.stage, gridding.sources.originals)
    return Polygons([polygon for _, polygon in features])
