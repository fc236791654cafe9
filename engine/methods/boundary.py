"""`BOUNDARY`: the polygons outside which a DEM is void."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry.crs import Crs
from ..geometry.grid import Grid
from ..geometry.polygons import Polygon, Polygons
from ..io.vector.reader import read_layer
from ..io.vector.writer import as_geometry
from ..rasters.grid_plan import in_words
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage
from ..runtime.gdal_errors import quietly
from .gridding import Gridding


def boundary_polygons(
    source: str, grid: Grid, crs: Crs, stage: Stage, originals: Sequence[Crs] = (), parameter: str = "BOUNDARY"
) -> list[tuple[int, Polygon]]:
    """Each with the number of its feature. `originals` are the systems from which the points were reprojected."""
    layer = read_layer(source, parameter, crs, originals, grid.bounds(), stage, areas=True)
    features = [(shape.feature, Polygon(shape.parts)) for shape in layer.shapes]
    if not any(polygon.bounds.meets(grid.bounds()) for _, polygon in features):
        raise DemsmithError(
            f"{parameter} {source} ({in_words(features[0][1].bounds)}) lies outside the grid "
            f"({in_words(grid.bounds())}). Check its CRS and that of the data."
        )
    return features


def read_boundary(source: str, gridding: Gridding) -> Polygons:
    features = boundary_polygons(source, gridding.grid, gridding.crs, gridding.stage, gridding.sources.originals)
    return Polygons([polygon for _, polygon in features])


def require_simple(features: Sequence[tuple[int, Polygon]], layer: str, names: Mapping[int, str]) -> None:
    """An outline that crosses itself has no one inside."""
    for number, polygon in features:
        for ring in polygon.rings:
            with quietly():
                if as_geometry(Polygon((np.nan_to_num(ring),))).IsValid():
                    continue
            name = f"feature {number}" + (f" ({names[number]})" if number in names else "")
            raise DemsmithError(
                f"{layer} has an outline that crosses or touches itself: {name}, which starts at {ring[0, 0]:.2f}, "
                f"{ring[0, 1]:.2f}. Redraw it, or run Fix geometries."
            )
