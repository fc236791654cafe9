"""The polygons of `WATER_BODIES`, with heights that can be used beside those of the points."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.polygons import Polygon
from ...io.vector.reader import named, read_layer
from ...points.tiler import Neighbourhood
from ...runtime.feedback import Stage
from ..gridding import Gridding
from ..layer_heights import ground_at, with_heights_of_points
from ..stray_vertices import without_strays

# In metres: less than the fall that would make a river of a lake.
_LEVEL = 0.05


def read_outlines(
    source: str, gridding: Gridding, land: Neighbourhood, region: Box, stage: Stage
) -> list[tuple[int, Polygon]]:
    """Each with the number of its feature."""
    crs, originals = gridding.crs, gridding.sources.originals
    layer = read_layer(source, "WATER_BODIES", crs, originals, region, stage, areas=True)
    rings = with_heights_of_points(layer, crs, originals, land, region, stage)

    def shore(lines: list[np.ndarray]) -> list[np.ndarray]:
        return [ground_at(land, line)[None] for line in lines]

    rings, mended = without_strays(rings, shore, 1 / crs.z_unit, _LEVEL / crs.z_unit, drape=False)
    if mended:
        stage.warn(
            f"WATER_BODIES {source} has vertices with a height of 0, or one far from the shore and from their "
            f"neighbours ({named(mended)}). They get the height of their neighbours; check them."
        )
    vertices = (ring.vertices for ring in rings)
    return [(shape.feature, _polygon(list(islice(vertices, len(shape.parts))))) for shape in layer.shapes]


def _polygon(rings: list[np.ndarray]) -> Polygon:
    """An island that was drawn in 2D gets the heights of the nearest vertices of the outline."""
    outer, *holes = rings
    for hole in holes:
        if outer[:, 2].any() and not hole[:, 2].any():
            hole[:, 2] = [outer[np.hypot(*(outer - vertex)[:, :2].T).argmin(), 2] for vertex in hole]
    return Polygon(tuple(rings))
