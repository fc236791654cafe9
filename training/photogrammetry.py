"""A cloud as matched photographs would give it: the top surface alone, with rounded edges and no returns."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..engine.methods.ground.model import ON_GROUND, OVER_GROUND, UNDER_GROUND
from ..kernels.ground.lowest_points import EARLIER_ECHO
from .cloud import UNKNOWN, Cloud
from .randomness import Random, ramp

# In metres: a photograph cannot tell lower growth from the ground, and up to the second height it hardly matters.
_LAWN, _LOW_GROWTH = 0.25, 0.3


def photographed(random: Random, cloud: Cloud, density: float) -> Cloud:
    cloud = cloud.only(np.isfinite(cloud.heights) & (cloud.labels != UNDER_GROUND))
    side = max(1.2 * density**-0.5, 0.2)
    places = (cloud.xyz[:, :2] - cloud.xyz[:, :2].min(axis=0)) / side
    # The surface of a coarse survey is smoothed so much that crowns and houses become hillocks.
    is_blurred = density < 8 and random.happens(0.4)
    blur = random.scale(0.8, 2.2) / side if is_blurred else random.scale(0.2, 1.3)
    surface, leafiness = _top_surface(random, cloud, places.astype(int), blur)
    last = cloud.echoes != EARLIER_ECHO
    cloud, places = cloud.only(last), places[last]
    x, y, z = cloud.xyz.T
    heights = ndimage.map_coordinates(surface, places.T - 0.5, order=1, mode="nearest")
    # Away from edges a point of the top surface keeps its own height, so that roofs stay plane.
    if not is_blurred:
        heights = np.where(np.abs(heights - cloud.heights) < 0.15 + 0.3 * side * (heights > 1), cloud.heights, heights)
    labels = np.select([heights < 0.12, heights < _LOW_GROWTH], [ON_GROUND, UNKNOWN], OVER_GROUND).astype(np.int8)
    # Matching errs in waves, and more so in the shade at the foot of things.
    error = random.scale(0.005, 0.1) * random.field(x, y, 1.0, 4.0) + random.normal(
        0, random.scale(0.005, 0.04), len(x)
    )
    z = z - cloud.heights + heights + error * (1 + 2 * ramp(heights) * ramp(2 - heights))
    z += (
        random.normal(0, 1, len(z))
        * leafiness[tuple(places.astype(int).T)]
        * (0 if is_blurred else random.scale(0.2, 1))
    )
    seen = Cloud(np.column_stack([x, y, z]), np.zeros(len(x), np.int8), labels, heights.astype(np.float32))
    # Steep faces are often not matched at all.
    steepness = np.hypot(*np.gradient(surface, side))[tuple(places.astype(int).T)]
    return seen.only((steepness < 2) | (random.random(len(x)) < random.scale(0.05, 1.5)))


def _top_surface(random: Random, cloud: Cloud, cells: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """Heights above the ground, as [x, y], with narrow gaps closed and edges rounded; and the scatter of leaves."""
    tops = np.full(cells.max(axis=0) + 2, np.nan)
    rising = np.argsort(cloud.heights)
    tops[tuple(cells[rising].T)] = np.where(cloud.labels == ON_GROUND, 0, cloud.heights)[rising]
    nearest = ndimage.distance_transform_edt(np.isnan(tops), return_distances=False, return_indices=True)
    tops = tops[tuple(nearest)]
    tops[tops < _LAWN] = 0
    scatter = ndimage.median_filter(np.abs(tops - ndimage.uniform_filter(tops, 3)), 3).clip(max=0.25)
    tops = ndimage.median_filter(ndimage.grey_closing(tops, size=random.choice([1, 3, 3])), 3)
    return ndimage.gaussian_filter(tops, blur), scatter * (tops > 0)
