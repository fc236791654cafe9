"""False points: strays above and below the ground, clumps, and the sheets and images that reflections make."""

from __future__ import annotations

import numpy as np

from ..engine.methods.ground.model import ON_GROUND, OVER_GROUND, UNDER_GROUND
from ..kernels.ground.lowest_points import LAST_ECHO
from .cloud import Cloud
from .randomness import Random


def with_noise(random: Random, cloud: Cloud, density: float) -> Cloud:
    cloud = cloud.only(np.isfinite(cloud.heights))
    (x, y, z), count = cloud.xyz.T, len(cloud.xyz)
    ground, parts, kept = z - cloud.heights, [], np.ones(count, bool)
    # Were noise as common as the ground under a canopy, the two could not be told apart.
    anywhere, on_ground = np.arange(count), np.flatnonzero(cloud.labels == ON_GROUND)
    if not len(on_ground):
        return cloud

    def add(beside: np.ndarray, depths: np.ndarray, label: int) -> None:
        east, north = random.normal(0, 0.1, (2, len(beside)))
        echo = LAST_ECHO if cloud.echoes.any() and random.happens(0.4) else 0
        level = ground[beside]
        parts.append(Cloud.of(x[beside] + east, y[beside] + north, level - depths, level, label, echo))

    if random.happens(0.75):
        strays = random.choice(
            anywhere if random.happens(0.5) else on_ground, round(len(on_ground) * random.scale(3e-4, 3e-2))
        )
        add(strays, 0.6 + random.scale(1.5, 60) * random.random(len(strays)) ** random.uniform(1, 2), UNDER_GROUND)
    if random.happens(0.4):
        strays = random.integers(count, size=round(count * random.scale(1e-4, 5e-3)))
        add(strays, -random.uniform(5, random.scale(30, 300), len(strays)), OVER_GROUND)
    for centre in random.choice(on_ground, random.integers(3 + 30 * len(on_ground) // count) * random.happens(0.7)):
        radius = random.scale(0.5, 7) * max(density**-0.25, 1)
        within = np.flatnonzero(np.hypot(x - x[centre], (y - y[centre]) * random.scale(0.5, 2)) < radius)
        size = np.count_nonzero(cloud.labels[within] == ON_GROUND) * random.scale(0.04, 1)
        clump = random.choice(within, min(max(round(size), 3), 400))
        depth = random.scale(1.2, 30)
        add(clump, np.maximum(random.normal(depth, depth * random.scale(0.005, 0.3), len(clump)), 0.7), UNDER_GROUND)
        # A mismatch of photographs, or a mirror, gives false points in place of the true ones.
        kept[within] &= not (radius < 3 and depth > 3 and random.happens(0.25))
    # Glass and pools put a few echoes a little way under a surface that is whole.
    for centre in random.choice(on_ground, random.integers(4 + 20 * len(on_ground) // count) * (density > 2)):
        near = on_ground[np.hypot(x[on_ground] - x[centre], y[on_ground] - y[centre]) < random.scale(0.4, 1.5)]
        if len(near) >= 4:
            clump = random.choice(near, min(round(len(near) * random.uniform(0.3, 1)), 60))
            add(
                clump,
                np.maximum(random.normal(random.scale(0.9, 3), random.scale(0.02, 0.3), len(clump)), 0.7),
                UNDER_GROUND,
            )
    for centre in random.choice(anywhere, random.integers(1, 12) * (density > 3 and random.happens(0.4))):
        parts.append(_clump(random, x[centre], y[centre], ground[centre], density))
    return Cloud.joined([cloud.only(kept), *parts])


def _clump(random: Random, x: float, y: float, ground: float, density: float) -> Cloud:
    """A ball of mismatched pixels, which may lie under a tree or a roof as well as under open ground."""
    spread, depth = random.scale(0.3, 1.6), random.scale(1.5, 15)
    count = min(round(density * 12 * spread**2 * random.scale(0.2, 3)) + 5, 600)
    east, north = random.normal(0, spread, (2, count))
    depths = np.maximum(random.normal(depth, random.scale(0.1, 0.9), count), 0.7)
    return Cloud.of(x + east, y + north, ground - depths, np.full(count, ground), UNDER_GROUND)


def with_mirror_images(random: Random, cloud: Cloud) -> Cloud:
    """Wet ground shows walls, vehicles and trees upside down, right beneath themselves."""
    (x, y, z), parts = cloud.xyz.T, []
    standing = np.flatnonzero(cloud.heights > 1)
    for centre in random.choice(standing, random.integers(1, 5)) if len(standing) else ():
        lowest, highest = random.scale(0.7, 3), random.scale(3.5, 15)
        near = np.hypot(x - x[centre], y - y[centre]) < random.scale(2, 12)
        shown = near & (cloud.heights > lowest) & (cloud.heights < highest)
        shown &= random.random(len(x)) < random.scale(0.1, 1)
        heights, ground = cloud.heights[shown], (z - cloud.heights)[shown]
        parts.append(Cloud.of(x[shown], y[shown], ground - heights, ground, UNDER_GROUND))
    return Cloud.joined([cloud, *parts])
