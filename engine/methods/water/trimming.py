"""Taking back from a water's outline what is land without returns: a shadow, a dark yard, a wooded bank.

The points at the water's edge are triangulated. A triangle is land if they stand too high above the water.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from osgeo import ogr
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay, QhullError, cKDTree

from ...geometry.polygons import Polygon
from ...io.vector.reader import vertices_of
from ...io.vector.writer import as_geometry
from ...runtime.gdal_errors import quietly
from .levels import WaterBody
from .shore import Shore

# A wide triangle may span water between high banks. Its lowest corner must be higher by this share of its radius.
_BY_RADIUS = 0.02


class Limits(NamedTuple):
    """
    narrow: the radius up to which a triangle's mean height decides, and not its lowest corner.
    tolerance: the height above the water from which ground is surely dry.
    least_area: of water that is worth keeping.
    precision: of the outline.
    z_scale: map units in a unit of height.
    """

    narrow: float
    tolerance: float
    least_area: float
    precision: float
    z_scale: float


def trimmed(body: WaterBody, shore: Shore, returns: np.ndarray, mouths: np.ndarray, limits: Limits) -> list[WaterBody]:
    """What is left of it, which is usually in one piece. `mouths` are places where the survey cuts it off."""
    if len(shore.points) < 4 or not len(shore.lows):
        return [body]
    shore = shore._replace(points=np.concatenate([shore.points, _at_mouths(body, shore, mouths, limits)]))
    origin = shore.points[0, :2]
    try:
        mesh = Delaunay(shore.points[:, :2] - origin)
    except QhullError:
        return [body]
    corners = shore.points[mesh.simplices]
    sides = corners[:, :, :2] - corners[:, [1, 2, 0], :2]
    areas = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
    radii = np.hypot(sides[..., 0], sides[..., 1]).prod(axis=1) / np.maximum(4 * areas, 1e-12)
    above = (shore.points[:, 2] - body.levels_at(*shore.points.T[:2]))[mesh.simplices]
    freeboard = max(float(np.quantile(shore.lows - body.levels_at(shore.x, shore.y), 0.25)), 0.0)
    dry = np.where(
        radii < limits.narrow,
        # Where points are this close, they show the shore better than the squares of the outline did.
        above.mean(axis=1) > limits.tolerance * np.where(radii < 2 * limits.precision, 0.5, 1),
        above.min(axis=1) > limits.tolerance + 2 * freeboard + _BY_RADIUS * radii / limits.z_scale,
    )
    seen = np.zeros(len(dry) + 1, bool)
    seen[mesh.find_simplex(returns[:, :2] - origin)] = True
    middles = corners.mean(axis=1)
    inside = body.polygon.contains(middles[:, 0], middles[:, 1], limits.precision / 4) | seen[:-1]
    dry &= ~seen[:-1]
    dry &= ~_straits(mesh.neighbors, inside, dry, np.where(seen[:-1], np.inf, areas), limits.least_area)
    # With the triangles beside those, or slivers of water would be left along the old outline.
    beside = np.r_[dry & inside, False][mesh.neighbors].any(axis=1)
    if not (dry & inside).any():
        return [body]
    parts = _less(body.polygon, corners[dry & (inside | beside)])
    return [replace(body, polygon=part) for part in parts if part.area >= limits.least_area]


def _at_mouths(body: WaterBody, shore: Shore, mouths: np.ndarray, limits: Limits) -> np.ndarray:
    """Corners for the triangles there: as high as a shore that is near, and else on the water."""
    distances, nearest = cKDTree(shore.points[:, :2]).query(mouths[:, :2])
    heights = np.where(distances < limits.narrow, shore.points[nearest, 2], body.levels_at(*mouths.T[:2]))
    return np.column_stack([mouths[:, :2], heights])


def _straits(
    neighbours: np.ndarray, inside: np.ndarray, dry: np.ndarray, areas: np.ndarray, least: float
) -> np.ndarray:
    """The triangles on the shortest ways from the largest water to the others, so that no bridge or gorge dams it."""
    one, other = np.repeat(np.arange(len(dry)), 3), neighbours.ravel()

    def graph(members: np.ndarray, costs: np.ndarray) -> sparse.csr_matrix:
        linked = (other >= 0) & members[one] & members[other]
        return sparse.csr_matrix((costs[other[linked]], (one[linked], other[linked])), (len(dry), len(dry)))

    wet = inside & ~dry
    parts = connected_components(graph(wet, np.ones(len(dry))), directed=False)[1]
    sizes = np.bincount(parts[wet], np.minimum(areas[wet], 1e12), len(dry))
    firsts = np.unique(parts, return_index=True)[1]
    on_a_way = np.zeros(len(dry), bool)
    if np.count_nonzero(sizes >= least) > 1:
        start = firsts[np.argmax(sizes)]
        previous = dijkstra(graph(inside, np.where(dry, 1.0, 1e-6)), indices=start, return_predecessors=True)[1]
        for triangle in firsts[np.flatnonzero(sizes >= least)].tolist():
            while triangle >= 0 and not on_a_way[triangle]:
                on_a_way[triangle], triangle = True, previous[triangle]
    return on_a_way


def _less(polygon: Polygon, triangles: np.ndarray) -> list[Polygon]:
    with quietly():  # an outline that GEOS cannot handle stays as it is
        land = ogr.Geometry(ogr.wkbMultiPolygon)
        for corners in triangles:
            land.AddGeometry(as_geometry(Polygon((corners[[0, 1, 2, 0]],))))
        whole = as_geometry(Polygon(tuple(np.nan_to_num(ring) for ring in polygon.rings)))
        rest = whole.Difference(land.UnionCascaded())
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
