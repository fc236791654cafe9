"""Simulated bare ground, as heights at given places: hills, ridges, cliffs, terraces, banks and ditches."""

from __future__ import annotations

import numpy as np

from .randomness import Random, ramp


def hills(random: Random, x: np.ndarray, y: np.ndarray, steepness: float) -> np.ndarray:
    """`steepness` is about the mean slope, as rise over run."""
    tilt = random.uniform(0, 1)
    z = tilt * random.turned(x, y)[0]
    z += (1 - tilt**2) ** 0.5 * random.field(x, y, random.scale(8, 60), random.scale(100, 800), random.uniform(2, 2.8))
    if random.happens(0.5):
        # Folding a surface gives sharp crests, or gullies.
        z += (
            random.choice([-1, -1, 1])
            * random.uniform(0.3, 0.9)
            * np.abs(random.field(x, y, random.scale(15, 80), 250, 2.6))
        )
    return np.asarray(steepness * z)


def with_cliff(random: Random, x: np.ndarray, y: np.ndarray, z: np.ndarray, extent: float) -> np.ndarray:
    """A scarp that winds across the land, and may die out or come in benches."""
    inland = random.turned(x - np.median(x), y - np.median(y))[0] + random.uniform(-0.4, 0.4) * extent
    inland += random.uniform(0, 1.6) * random.happens(0.8) * random.field(x, y, random.scale(8, 60), 300, 2.3)
    height, slope = random.scale(1.5, 35), random.scale(1.2, 15) if random.happens(0.8) else 100
    size = height * ramp(random.uniform(0.5, 2.5) + 0.4 * random.patches(x, y, random.scale(60, 300)))
    for _ in range(random.choice([1, 1, 2, 3])):
        z = z + size * ramp(inland * slope / height)
        inland = inland - height / slope - random.scale(4, 30)
    return z


def with_terraces(random: Random, x: np.ndarray, y: np.ndarray, z: np.ndarray, steepness: float) -> np.ndarray:
    step = min(max(steepness * random.scale(5, 30), 0.6), 6)
    levels, within = np.divmod(z / step, 1)
    stepped = step * (levels + ramp((within - 0.5) / random.scale(0.02, 0.35) + 0.5))
    return np.asarray(z + random.uniform(0.7, 1) * ramp(random.patches(x, y, 120) * 3 + 2) * (stepped - z))


def roughness(random: Random, x: np.ndarray, y: np.ndarray, steepness: float) -> np.ndarray:
    """Furrows, hummocks and rock, more of them on steep land and in some places than others."""
    amount = random.scale(0.01, 0.12) + steepness * random.scale(0.03, 0.4)
    bumps = random.field(x, y, random.scale(1.5, 5), random.scale(5, 25), 1.8)
    return np.asarray(amount * bumps * ramp(0.7 + 0.4 * random.patches(x, y, 50)))


def with_mounds(random: Random, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Heaps, knolls, sinkholes and pits, with sides as steep as earth stands."""
    wobble = 0.3 * random.field(x, y, 8, 30)
    for centre in random.integers(len(x), size=random.integers(1, 8)):
        radius = random.scale(3, 35)
        inward = np.maximum(radius - np.hypot(x - x[centre], (y - y[centre]) * random.scale(0.6, 1.6)) + wobble, 0)
        z = z + random.choice([-1, 1]) * random.uniform(0.3, 0.9) * np.minimum(inward, radius * random.uniform(0.3, 1))
    return z
