"""Taking shapes out of a water's outline."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from osgeo import ogr

from ...geometry.polygons import Polygon
from ...io.vector.reader import vertices_of
from ...io.vector.writer import as_geometry
from ...runtime.gdal_errors import quietly


def without(polygon: Polygon, shapes: Iterable[ogr.Geometry]) -> list[Polygon]:
    """The pieces that are left."""
    with quietly():  # an outline that GEOS cannot handle stays as it is
        taken = ogr.Geometry(ogr.wkbMultiPolygon)
        for shape in shapes:
            taken.AddGeometry(shape)
        whole = as_geometry(Polygon(tuple(np.nan_to_num(ring) for ring in polygon.rings)))
        rest = whole.Difference(taken.UnionCascaded())
        if rest is not None:
            rest.FlattenTo2D()
            return list(_parts(rest))
    return [polygon]


def _parts(geometry: Any) -> Iterator[Polygon]:
    if geometry.GetGeometryName() != "POLYGON":
        for member in geometry:
            yield from _parts(member)
    elif not geometry.IsEmpty():
        yield Polygon(tuple(vertices_of(ring) for ring in geometry))
