"""Simulated plants, as layers above the ground."""

from __future__ import annotations

from typing import Union

import numpy as np
from scipy.spatial import cKDTree

from .randomness import Random, ramp
from .structures import Structures

# The top and the underside of some plants above the ground, and the share of the pulses that pass them.
Layer = tuple[np.ndarray, np.ndarray, Union[np.ndarray, float]]


def _crowns(
    random: Random, site: Structures, height: float, cover: float, spread: float
) -> tuple[np.ndarray, np.ndarray]:
    """The top and the underside of a layer of plants above the ground at each pulse; zero where there is none."""
    x, y = site.x, site.y
    radius = spread * (0.7 + 0.13 * height)
    stems = random.integers(len(x), size=min(int(site.extent**2 / radius**2 * random.uniform(0.3, 0.8)) + 2, 40_000))
    wooded = random.patches(x[stems], y[stems], random.scale(15, 150)) + random.scale(0.1, 1.5) * random.normal(
        size=len(stems)
    )
    stems = stems[(wooded <= np.quantile(wooded, cover)) & ~site.cleared[stems]]
    if not len(stems):
        return np.zeros(len(x)), np.zeros(len(x))
    distance, nearest = cKDTree(np.column_stack([x[stems], y[stems]])).query(np.column_stack([x, y]))
    sizes = random.uniform(random.uniform(0.35, 0.9), 1.15, len(stems))[nearest]
    outward, depth = distance / (1.5 * radius * sizes), random.uniform(0.3, 1)
    top = height * sizes * (1 - depth * outward ** random.uniform(1, 3)) * (outward < 1)
    return top, np.minimum(height * sizes * (1 - depth) * random.uniform(0.3, 1), top)


def rainforest(random: Random, site: Structures) -> list[Layer]:
    """A closed canopy that few pulses enter far, and fewer pass, mostly through small gaps."""
    x, y, height = site.x, site.y, random.scale(6, 30)
    emergent, _ = _crowns(random, site, random.uniform(1, 1.5) * height, 1, random.scale(0.7, 1.4))
    closed = height * np.clip(0.7 + random.uniform(0.1, 0.3) * random.patches(x, y, random.scale(15, 60)), 0.1, 2)
    top = np.maximum(emergent, closed + random.scale(0.15, 1) * random.field(x, y, random.scale(2, 6), 15))
    top = np.maximum(top, 0) * ~site.cleared
    gaps = np.exp(random.uniform(0.5, 1.8) * random.patches(x, y, random.scale(1, 4)))
    canopy = top, np.maximum(top - random.scale(2, 15), 0.2 * top), random.scale(0.008, 0.12) * gaps / gaps.mean()
    understorey = top * random.scale(0.15, 0.7) * ramp(0.7 + 0.4 * random.patches(x, y, random.scale(3, 15)))
    return [canopy, (understorey, 0.05 * understorey, random.scale(0.25, 0.9))]


def plants(random: Random, site: Structures, town: bool, is_photo: bool) -> list[Layer]:
    """Trees, shrubs and grass."""
    x, y, count = site.x, site.y, len(site.x)
    layers: list[Layer] = []
    if random.happens(0.9):
        cover = random.scale(0.03, 0.5) if town or is_photo else min(random.uniform(0.1, 1.5), 1)
        layers.append(
            (*_crowns(random, site, random.scale(6, 40), cover, random.scale(0.7, 1.4)), random.scale(0.02, 0.7))
        )
    if random.happens(0.8):
        cover = random.scale(0.01, 0.25) if town or is_photo else min(random.scale(0.05, 1.6), 1)
        layers.append(
            (*_crowns(random, site, random.scale(0.8, 5), cover, random.scale(0.8, 2.5)), random.scale(0.05, 0.7))
        )
    if random.happens(0.5):
        field = (random.patches(x, y, random.scale(10, 80)) > random.uniform(-1, 1.5)) & ~site.cleared
        top = field * random.scale(0.25, 0.8 if is_photo else 2.2) * random.uniform(0.7, 1, count)
        layers.append((top, 0.2 * top, random.scale(0.1, 0.8)))
    return layers
