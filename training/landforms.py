"""Simulated bare ground, as heights at given places: hills, ridges, cliffs, terraces, banks and ditches."""

from __future__ import annotations

import numpy as np

from .chance import Dice, ramp


def hills(dice: Dice, x: np.ndarray, y: np.ndarray, steepness: float) -> np.ndarray:
    """`steepness` is about the mean slope, as rise over run."""
    tilt = dice.uniform(0, 1)
    z = tilt * dice.turned(x, y)[0]
    z += (1 - tilt**2) ** 0.5 * dice.field(x, y, dice.scale(8, 60), dice.scale(100, 800), dice.uniform(2, 2.8))
    if dice.happens(0.5):
        # Folding a surface gives sharp crests, or gullies.
        z += dice.choice([-1, -1, 1]) * dice.uniform(0.3, 0.9) * np.abs(dice.field(x, y, dice.scale(15, 80), 250, 2.6))
    return np.asarray(steepness * z)


def with_cliff(dice: Dice, x: np.ndarray, y: np.ndarray, z: np.ndarray, extent: float) -> np.ndarray:
    """A scarp that winds across the land, and may die out or come in benches."""
    inland = dice.turned(x - np.median(x), y - np.median(y))[0] + dice.uniform(-0.4, 0.4) * extent
    inland += dice.uniform(0, 1.6) * dice.happens(0.8) * dice.field(x, y, dice.scale(8, 60), 300, 2.3)
    height, slope = dice.scale(1.5, 35), dice.scale(1.2, 15) if dice.happens(0.8) else 100
    size = height * ramp(dice.uniform(0.5, 2.5) + 0.4 * dice.patches(x, y, dice.scale(60, 300)))
    for _ in range(dice.choice([1, 1, 2, 3])):
        z = z + size * ramp(inland * slope / height)
        inland = inland - height / slope - dice.scale(4, 30)
    return z


def with_terraces(dice: Dice, x: np.ndarray, y: np.ndarray, z: np.ndarray, steepness: float) -> np.ndarray:
    step = min(max(steepness * dice.scale(5, 30), 0.6), 6)
    levels, within = np.divmod(z / step, 1)
    stepped = step * (levels + ramp((within - 0.5) / dice.scale(0.02, 0.35) + 0.5))
    return np.asarray(z + dice.uniform(0.7, 1) * ramp(dice.patches(x, y, 120) * 3 + 2) * (stepped - z))


def roughness(dice: Dice, x: np.ndarray, y: np.ndarray, steepness: float) -> np.ndarray:
    """Furrows, hummocks and rock, more of them on steep land and in some places than others."""
    amount = dice.scale(0.01, 0.12) + steepness * dice.scale(0.03, 0.4)
    bumps = dice.field(x, y, dice.scale(1.5, 5), dice.scale(5, 25), 1.8)
    return np.asarray(amount * bumps * ramp(0.7 + 0.4 * dice.patches(x, y, 50)))


def with_mounds(dice: Dice, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Heaps, knolls, sinkholes and pits, with sides as steep as earth stands."""
    wobble = 0.3 * dice.field(x, y, 8, 30)
    for centre in dice.integers(len(x), size=dice.integers(1, 8)):
        radius = dice.scale(3, 35)
        inward = np.maximum(radius - np.hypot(x - x[centre], (y - y[centre]) * dice.scale(0.6, 1.6)) + wobble, 0)
        z = z + dice.choice([-1, 1]) * dice.uniform(0.3, 0.9) * np.minimum(inward, radius * dice.uniform(0.3, 1))
    return z
