"""The shapes of surveys: ragged edges, corridors, and lakes that return nothing."""

from __future__ import annotations

import numpy as np

from .chance import Dice
from .cloud import Cloud


def surveyed(dice: Dice, xyz: np.ndarray) -> np.ndarray:
    """Which points to keep. Many edges cut many buildings, which then have ground on one side only."""
    x, y = (xyz[:, :2] - xyz[:, :2].mean(axis=0)).T
    seen, extent = np.ones(len(x), bool), np.ptp(xyz[:, :2], axis=0).max()
    if dice.happens(0.3):
        seen &= dice.turned(x, y)[0] < dice.uniform(0.1, 0.5) * extent
    if dice.happens(0.25):
        seen &= dice.patches(x, y, dice.scale(10, 100)) < dice.uniform(0.8, 2)
    if dice.happens(0.2):
        width = dice.uniform(0.1, 0.3) * extent
        seen &= dice.turned(x, y)[0] % (1.8 * width) < width
    return seen if seen.mean() > 0.2 else np.ones(len(x), bool)


def scrap_of(dice: Dice, cloud: Cloud, cell: float) -> Cloud:
    """A small triangle or trapezium, nearly all of which lies near an edge."""
    x, y = dice.turned(*(cloud.xyz[:, :2] - dice.choice(cloud.xyz)[:2]).T)
    length, width = cell * dice.uniform(20, 45), cell * dice.scale(7, 25)
    return cloud.only((np.abs(x) < length) & (np.abs(y) < width * (1 + dice.uniform(0.3, 1) * x / length)))
