"""False points: strays above and below the ground, clumps, and the sheets that reflections make."""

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
    return Cloud.joined([cloud.only(kept), *parts])
