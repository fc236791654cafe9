"""False points: strays above and below the ground, clumps, and the sheets that reflections make."""

from __future__ import annotations

import numpy as np

from ..engine.methods.ground.model import ON_GROUND, OVER_GROUND, UNDER_GROUND
from ..kernels.lowest_points import LAST_ECHO
from .chance import Dice
from .cloud import Cloud


def with_noise(dice: Dice, cloud: Cloud, density: float) -> Cloud:
    cloud = cloud.only(np.isfinite(cloud.heights))
    (x, y, z), count = cloud.xyz.T, len(cloud.xyz)
    ground, parts, kept = z - cloud.heights, [], np.ones(count, bool)
    # Were noise as common as the ground under a canopy, the two could not be told apart.
    anywhere, on_ground = np.arange(count), np.flatnonzero(cloud.labels == ON_GROUND)
    if not len(on_ground):
        return cloud

    def add(beside: np.ndarray, depths: np.ndarray, label: int) -> None:
        east, north = dice.normal(0, 0.1, (2, len(beside)))
        echo = LAST_ECHO if cloud.echoes.any() and dice.happens(0.4) else 0
        level = ground[beside]
        parts.append(Cloud.of(x[beside] + east, y[beside] + north, level - depths, level, label, echo))

    if dice.happens(0.75):
        strays = dice.choice(
            anywhere if dice.happens(0.5) else on_ground, round(len(on_ground) * dice.scale(3e-4, 3e-2))
        )
        add(strays, 0.6 + dice.scale(1.5, 60) * dice.random(len(strays)) ** dice.uniform(1, 2), UNDER_GROUND)
    if dice.happens(0.4):
        strays = dice.integers(count, size=round(count * dice.scale(1e-4, 5e-3)))
        add(strays, -dice.uniform(5, dice.scale(30, 300), len(strays)), OVER_GROUND)
    for centre in dice.choice(on_ground, dice.integers(3 + 30 * len(on_ground) // count) * dice.happens(0.7)):
        radius = dice.scale(0.5, 7) * max(density**-0.25, 1)
        within = np.flatnonzero(np.hypot(x - x[centre], (y - y[centre]) * dice.scale(0.5, 2)) < radius)
        size = np.count_nonzero(cloud.labels[within] == ON_GROUND) * dice.scale(0.04, 1)
        clump = dice.choice(within, min(max(round(size), 3), 400))
        depth = dice.scale(1.2, 30)
        add(clump, np.maximum(dice.normal(depth, depth * dice.scale(0.005, 0.3), len(clump)), 0.7), UNDER_GROUND)
        # A mismatch of photographs, or a mirror, gives false points in place of the true ones.
        kept[within] &= not (radius < 3 and depth > 3 and dice.happens(0.25))
    # Glass and pools put a few echoes a little way under a surface that is whole.
    for centre in dice.choice(on_ground, dice.integers(4 + 20 * len(on_ground) // count) * (density > 2)):
        near = on_ground[np.hypot(x[on_ground] - x[centre], y[on_ground] - y[centre]) < dice.scale(0.4, 1.5)]
        if len(near) >= 4:
            clump = dice.choice(near, min(round(len(near) * dice.uniform(0.3, 1)), 60))
            add(
                clump, np.maximum(dice.normal(dice.scale(0.9, 3), dice.scale(0.02, 0.3), len(clump)), 0.7), UNDER_GROUND
            )
    return Cloud.joined([cloud.only(kept), *parts])
