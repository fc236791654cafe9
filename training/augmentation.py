"""Changed copies of a real survey: cut, turned, stretched, thinned, tilted, overgrown, noisy or photographed."""

from __future__ import annotations

import numpy as np

from ..engine.methods.ground.model import ON_GROUND
from ..engine.methods.ground.scale import cell_metres
from ..kernels.ground.lowest_points import EARLIER_ECHO
from . import landforms
from .cloud import Cloud
from .noise import with_noise
from .outlines import surveyed
from .photogrammetry import photographed
from .randomness import Random

_CELLS_A_SIDE, _MOST_POINTS, _FEWEST_CELLS = 220, 220_000, 2500


def density_of(xyz: np.ndarray) -> float:
    """Points a square metre, where there are any."""
    side = 6 * (np.ptp(xyz[:, 0]) * np.ptp(xyz[:, 1]) / len(xyz)) ** 0.5
    squares = np.floor(xyz[:, :2] / side).astype(np.int64)
    return float(len(xyz) / (len(np.unique(squares[:, 0] << 32 ^ squares[:, 1])) * side**2))


def copy_of(random: Random, cloud: Cloud, faithful: bool, as_photographed: bool = False) -> Cloud:
    """A `faithful` copy is only cut out and turned."""
    density = wanted = density_of(cloud.xyz)
    if not faithful and random.happens(0.6):
        thinnest = max(0.1, min(_FEWEST_CELLS * density / len(cloud.xyz), density))
        wanted = min(density, random.scale(thinnest, density + 0.1))
    extent = min(_CELLS_A_SIDE * cell_metres(wanted**-0.5), (_MOST_POINTS / wanted) ** 0.5)
    low, high = cloud.xyz[:, :2].min(axis=0), cloud.xyz[:, :2].max(axis=0)
    corner = np.clip(random.choice(cloud.xyz)[:2] - extent / 2, low, np.maximum(high - extent, low))
    inside = (np.abs(cloud.xyz[:, :2] - corner - extent / 2) <= extent / 2).all(axis=1)
    cloud = cloud.only(inside & (random.random(len(inside)) < wanted / density))
    x, y, z = cloud.xyz.T
    x, y = random.turned(x, y) if random.happens(0.6) else (x + random.random(), random.random() - y)
    if faithful:
        return cloud._replace(xyz=np.column_stack([x, y, z]))

    seen = surveyed(random, cloud.xyz)
    cloud, x, y, z = cloud.only(seen), x[seen], y[seen], z[seen]
    wider, taller = random.scale(0.8, 1.5), random.scale(0.8, 1.25)
    x, y, z = x * wider, y * wider, z * taller
    if random.happens(0.55):
        z = z + landforms.hills(random, x, y, random.scale(0.05, 0.7))
    cloud = cloud._replace(xyz=np.column_stack([x, y, z]), heights=cloud.heights * taller)
    if as_photographed:
        cloud = photographed(random, cloud, wanted / wider**2)
    elif random.happens(0.3):
        cloud = _overgrown(random, cloud, wanted)
    if random.happens(0.4):
        cloud = with_noise(random, cloud, wanted)
    return cloud.without_echoes() if random.happens(0.4) else cloud


def _overgrown(random: Random, cloud: Cloud, density: float) -> Cloud:
    """Most of the ground under trees is hidden."""
    squares = np.floor(cloud.xyz[:, :2] / max(1.5, 2 * density**-0.5)).astype(np.int64)
    squares = squares[:, 0] << 32 ^ squares[:, 1]
    shaded = np.isin(squares, squares[(cloud.heights > 2) & ((cloud.echoes == EARLIER_ECHO) | ~cloud.echoes.any())])
    low = (cloud.labels == ON_GROUND) | (cloud.heights < random.scale(0.3, 2))
    return cloud.only(~(shaded & low) | (random.random(len(low)) < random.scale(0.03, 0.4)))
