"""The shapes of surveys: ragged edges, corridors, and lakes that return nothing."""

from __future__ import annotations

import numpy as np

from .cloud import Cloud
from .randomness import Random


def surveyed(random: Random, xyz: np.ndarray) -> np.ndarray:
    """Which points to keep. Many edges cut many buildings, which then have ground on one side only."""
    x, y = (xyz[:, :2] - xyz[:, :2].mean(axis=0)).T
    seen, extent = np.ones(len(x), bool), np.ptp(xyz[:, :2], axis=0).max()
    if random.happens(0.3):
        seen &= random.turned(x, y)[0] < random.uniform(0.1, 0.5) * extent
    if random.happens(0.25):
        seen &= random.patches(x, y, random.scale(10, 100)) < random.uniform(0.8, 2)
    if random.happens(0.2):
        width = random.uniform(0.1, 0.3) * extent
        seen &= random.turned(x, y)[0] % (1.8 * width) < width
    return seen if seen.mean() > 0.2 else np.ones(len(x), bool)


def fragment_of(random: Random, cloud: Cloud, cell: float) -> Cloud:
    """A small triangle or trapezium, nearly all of which lies near an edge."""
    x, y = random.turned(*(cloud.xyz[:, :2] - random.choice(cloud.xyz)[:2]).T)
    length, width = cell * random.uniform(20, 45), cell * random.scale(7, 25)
    return cloud.only((np.abs(x) < length) & (np.abs(y) < width * (1 + random.uniform(0.3, 1) * x / length)))
