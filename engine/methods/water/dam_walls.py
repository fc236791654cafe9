"""Telling the wall of a dam from a high bank. Water reaches the foot of the one, and stays clear of the other."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....kernels.search.buckets import Box
from ...points.tiler import Neighbourhood
from .levels import LEAST_RISE, LevelEstimator, WaterBody
from .shore import Shore
from .weirs import LEAST_FALL

# Within this many metres of a dam, over this share of the ground lies below its water.
_BEHIND, _LOW_SHARE = 25.0, 0.02
# The points this many steps from a stretch of wall are its own, or those of the corner that it makes with the bank.
_ON_WALL = 8


def with_walls_lowered(
    shore: Shore, body: WaterBody, land: Neighbourhood, step: float, estimator: LevelEstimator
) -> np.ndarray:
    """The shore's points, with those on a dam at the water's level. A dam is high, and has lower ground behind it."""
    levels, fall = body.levels_at(shore.x, shore.y), LEAST_FALL * estimator.metre
    walls = []
    for stretch in np.flatnonzero((shore.lows > levels + fall) & ~(shore.rises > LEAST_RISE * estimator.metre)):
        x, y = shore.x[stretch], shore.y[stretch]
        heights = land.gather(Box(x, y, x, y).grown(_BEHIND * estimator.map_metre))[:, 2]
        if np.count_nonzero(heights < levels[stretch] - fall) > _LOW_SHARE * len(heights):
            walls.append((x, y))
    points = shore.points.copy()
    if walls:
        near = cKDTree(walls).query(points[:, :2])[0] < _ON_WALL * step
        points[near, 2] = np.minimum(points[near, 2], body.levels_at(points[near, 0], points[near, 1]))
    return points
