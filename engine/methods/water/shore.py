"""The ground along an outline, stretch by stretch: how low it comes, and whether it rises inland."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.polygons import Polygon
from ...points.tiler import Neighbourhood
from ..gaps.filler import box_of

# In steps along the outline: a stretch's length, and a group that is fetched at once.
_STRETCH, _GROUP = 5, 100
# In steps from the outline: where a stretch's first point may be. Then from that point: the water's edge, and the bank.
_FIRST, _EDGE, _BANK = 4.0, 1.0, (2.0, 6.0)


class Shore(NamedTuple):
    """For each stretch that has points: where it is, its lowest height, and the bank's rise (NaN if unknown).

    `points` are rows of x, y and z at the water's edge, the lowest of each square step.
    """

    x: np.ndarray
    y: np.ndarray
    lows: np.ndarray
    rises: np.ndarray
    points: np.ndarray


NO_SHORE = Shore(np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.empty((0, 3)))


def shore_of(polygon: Polygon, points: Neighbourhood, step: float) -> Shore:
    """`step` is about the points' spacing."""
    reach = (_FIRST + _BANK[1]) * step
    within = points.bounds.grown(reach)
    rings = [Polygon((ring,)).outline(step, within)[:, :2] for ring in polygon.rings]
    stretches, count = [], 0
    for ring in rings:
        along = np.cumsum(np.minimum(np.hypot(*np.diff(ring, axis=0, prepend=ring[:1]).T), step)) / step
        stretches.append(count + (along // _STRETCH).astype(np.int64))
        count = int(stretches[-1].max(initial=count)) + 1
    places, stretch_of = np.concatenate(rings), np.concatenate(stretches)
    if not len(places):
        return NO_SHORE

    tree, found = cKDTree(places), []
    groups = np.unique(np.floor(places / (_GROUP * step)) @ (1, 1j), return_inverse=True)[1]
    order = np.argsort(groups, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        near = points.gather(box_of(*places[members].T).grown(reach))
        distances, nearest = tree.query(near[:, :2], distance_upper_bound=reach)
        own = np.isfinite(distances)
        own[own] = groups[nearest[own]] == groups[members[0]]
        found.append((stretch_of[nearest[own]], distances[own] / step, near[own, :3]))
    stretch, distances, near = (np.concatenate(column) for column in zip(*found))
    heights = near[:, 2]

    first = np.full(count, np.inf)
    np.minimum.at(first, stretch, distances)
    inland = distances - first[stretch]
    at_edge, on_bank = inland <= _EDGE, (inland >= _BANK[0]) & (inland <= _BANK[1])
    lows = quantiles_by(stretch[at_edge], heights[at_edge], count, 0.0)
    edges, banks = (quantiles_by(stretch[band], heights[band], count, 0.5) for band in (at_edge, on_bank))
    known = np.flatnonzero(first <= _FIRST)
    middles = (np.searchsorted(stretch_of, known) + np.searchsorted(stretch_of, known, "right")) // 2
    near = near[inland <= _BANK[0]]
    near = near[np.lexsort(near.T)]
    lowest = np.unique(np.floor(near[:, :2] / step) @ (1, 1j), return_index=True)[1]
    return Shore(places[middles, 0], places[middles, 1], lows[known], (banks - edges)[known], near[lowest])


def quantiles_by(groups: np.ndarray, values: np.ndarray, count: int, share: float) -> np.ndarray:
    """For each of `count` groups; NaN for one without values."""
    sizes, results = np.bincount(groups, minlength=count), np.full(count, np.nan)
    ranks = np.cumsum(sizes) - sizes + np.floor(share * (sizes - 1)).astype(np.int64)
    results[sizes > 0] = values[np.lexsort((values, groups))][ranks[sizes > 0]]
    return results
