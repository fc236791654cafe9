"""Taking back from a water's outline what is land without returns: a shadow, a dark yard, a wooded bank.

The points at the water's edge are triangulated. A triangle is land if they stand too high above the water.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay, QhullError, cKDTree

from ...geometry.polygons import Polygon
from ...io.vector.writer import as_geometry
from .levels import WaterBody
from .overlay import without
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
    high = above.min(axis=1) > limits.tolerance + 2 * freeboard + _BY_RADIUS * radii / limits.z_scale
    # Where points are this close, they show the shore better than the squares of the outline did.
    tolerances = limits.tolerance * np.where(radii < 2 * limits.precision, 0.5, 1)
    dry = np.where(radii < limits.narrow, above.mean(axis=1) > tolerances, high)
    seen = np.zeros(len(dry) + 1, bool)
    seen[mesh.find_simplex(returns[:, :2] - origin)] = True
    middles = corners.mean(axis=1)
    inside = body.polygon.contains(middles[:, 0], middles[:, 1], limits.precision / 4) | seen[:-1]
    in_open_mouth = ((mesh.simplices >= len(shore.points) - len(mouths)) & (above == 0)).any(axis=1)
    in_open_mouth &= above.max(axis=1) < 2 * (limits.tolerance + 2 * freeboard)  # and not a hillside at the edge
    dry &= ~seen[:-1] & ~in_open_mouth
    dry &= ~_arms(mesh.neighbors, inside & dry & ~high & (radii > limits.narrow / 3), areas, limits.narrow)
    dry &= ~_straits(mesh.neighbors, inside, dry, np.where(seen[:-1], np.inf, areas), limits.least_area)
    # With the triangles beside those, or slivers of water would be left along the old outline.
    beside = np.r_[dry & inside, False][mesh.neighbors].any(axis=1)
    if not (dry & inside).any():
        return [body]
    land = corners[dry & (inside | beside)]
    parts = without(body.polygon, (as_geometry(Polygon((each[[0, 1, 2, 0]],))) for each in land))
    return [replace(body, polygon=part) for part in parts if part.area >= limits.least_area]


def _at_mouths(body: WaterBody, shore: Shore, mouths: np.ndarray, limits: Limits) -> np.ndarray:
    """Corners for the triangles there: on the water, but as high as the shore in a mouth that is narrow."""
    places = mouths[:, :2]
    widths = cKDTree(places).query_ball_point(places, 2.5 * limits.narrow, return_length=True) * limits.precision
    of_shore = shore.points[cKDTree(shore.points[:, :2]).query(places)[1], 2]
    heights = np.where(widths > 2 * limits.narrow, body.levels_at(*places.T), of_shore)
    return np.column_stack([mouths[:, :2], heights])


def _graph(neighbours: np.ndarray, members: np.ndarray, costs: np.ndarray) -> sparse.csr_matrix:
    """Of some triangles and the sides that they share, with the cost of entering each."""
    one, other = np.repeat(np.arange(len(members)), 3), neighbours.ravel()
    linked = (other >= 0) & members[one] & members[other]
    return sparse.csr_matrix((costs[other[linked]], (one[linked], other[linked])), (len(members), len(members)))


def _arms(neighbours: np.ndarray, doubtful: np.ndarray, areas: np.ndarray, narrow: float) -> np.ndarray:
    """Those of the doubtful triangles that together reach too far for a shadow."""
    parts = connected_components(_graph(neighbours, doubtful, np.ones(len(areas))), directed=False)[1]
    return np.asarray(doubtful & (np.bincount(parts, areas)[parts] > 2 * np.pi * narrow**2))


def _straits(
    neighbours: np.ndarray, inside: np.ndarray, dry: np.ndarray, areas: np.ndarray, least: float
) -> np.ndarray:
    """The triangles on the shortest ways from the largest water to the others, so that no bridge or gorge dams it."""
    wet = inside & ~dry
    parts = connected_components(_graph(neighbours, wet, np.ones(len(dry))), directed=False)[1]
    sizes = np.bincount(parts[wet], np.minimum(areas[wet], 1e12), len(dry))
    firsts = np.unique(parts, return_index=True)[1]
    on_a_way = np.zeros(len(dry), bool)
    if np.count_nonzero(sizes >= least) > 1:
        start = firsts[np.argmax(sizes)]
        ways = _graph(neighbours, inside, np.where(dry, 1.0, 1e-6))
        previous = dijkstra(ways, indices=start, return_predecessors=True)[1]
        for triangle in firsts[np.flatnonzero(sizes >= least)].tolist():
            while triangle >= 0 and not on_a_way[triangle]:
                on_a_way[triangle], triangle = True, previous[triangle]
    return on_a_way
