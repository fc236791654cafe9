"""Simulated surveys: land, the works and plants on it, and the pulses that meet them."""

from __future__ import annotations

from typing import Union

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from ..engine.methods.ground.cells import cell_metres
from ..engine.methods.ground.model import ON_GROUND, OVER_GROUND
from ..kernels.ground.lowest_points import EARLIER_ECHO, LAST_ECHO
from . import landforms
from .cloud import UNKNOWN, Cloud
from .noise import with_noise
from .outlines import surveyed
from .randomness import Random, ramp
from .structures import Structures

_MOST_PULSES, _CELLS_A_SIDE = 120_000, (100, 220)
_KINDS = {"town": 0.33, "hill town": 0.17, "country": 0.15, "mountain": 0.2, "rainforest": 0.15}
_STEEPNESS = {
    "town": (0.005, 0.2), "hill town": (0.15, 0.6), "country": (0.02, 0.4), "mountain": (0.3, 1.1),
    "rainforest": (0.15, 1.0),
}  # fmt: skip

# The top and the underside of some plants above the ground, and the share of the pulses that pass them.
Layer = tuple[np.ndarray, np.ndarray, Union[np.ndarray, float]]


def scene(random: Random) -> Cloud:
    density = random.scale(*((0.08, 1) if random.happens(0.25) else (0.8, 8) if random.happens(0.7) else (8, 60)))
    kind = random.choice(list(_KINDS), p=list(_KINDS.values()))
    if kind == "rainforest":
        density = random.scale(1, 15)
    elif kind == "hill town":
        density = random.scale(0.3, 4)
    extent = min(random.uniform(*_CELLS_A_SIDE) * cell_metres(density**-0.5), (_MOST_PULSES / density) ** 0.5)
    x, y = _pulses(random, extent, density)
    town, steepness = kind.endswith("town"), random.scale(*_STEEPNESS[kind])
    ground = landforms.hills(random, x, y, steepness)
    if random.happens(0.7 if kind == "hill town" else 0.12):
        ground = landforms.with_terraces(random, x, y, ground, steepness)
    if random.happens(0.06 if kind == "town" else 0.4):
        ground = landforms.with_cliff(random, x, y, ground, extent)
    if random.happens(0.35):
        ground = landforms.with_mounds(random, x, y, ground)
    ground += landforms.roughness(random, x, y, steepness) * (0.4 if town else 1)

    works = Structures(random, x, y, ground, extent)
    works.build(town, steepness)
    photographed = kind != "rainforest" and random.happens(0.12)
    layers = _rainforest(random, works) if kind == "rainforest" else _plants(random, works, town, photographed)
    cloud = Cloud.joined([_under_plants(random, works, layers, photographed), *works.walls])
    cloud = cloud.only(surveyed(random, cloud.xyz))
    cloud = _measured(random, cloud, density, photographed)
    if random.happens(0.2 if kind == "rainforest" else 0.55):
        cloud = with_noise(random, cloud, density)
    return cloud.without_echoes() if photographed or random.happens(0.3) else cloud


def study(random: Random) -> Cloud:
    """Plain land with a few of the large shapes that look alike: cliffs and halls, bridges and banks."""
    density = random.scale(0.15, 1) if random.happens(0.3) else random.scale(1, 5)
    extent = min(random.scale(80, 230) * cell_metres(density**-0.5), 350)
    x, y = _pulses(random, extent, density)
    subject = random.choice(["cliff", "terraces", "bridge", "hall"], p=[0.3, 0.1, 0.35, 0.25])
    steepness = random.scale(0.1, 0.5) if subject == "terraces" else random.scale(0.003, 0.2)
    ground = landforms.hills(random, x, y, steepness)
    if subject == "cliff":
        ground = landforms.with_cliff(random, x, y, ground, extent)
    elif subject == "terraces":
        ground = landforms.with_terraces(random, x, y, ground, steepness)
    ground += landforms.roughness(random, x, y, steepness) * random.scale(0.02, 1)
    works, bearing = Structures(random, x, y, ground, extent), random.uniform(0, np.pi)
    if subject == "bridge":
        works.bridged_channel() if random.happens(0.8) else works.flyover()
    for _ in range(random.integers(1, 4) * (subject == "hall")):
        works.building(random.scale(30, min(160, 0.7 * extent)), bearing)
    for _ in range(random.integers(12) * random.happens(0.6)):
        works.building(random.scale(6, 30), bearing)
    layers = _plants(random, works, town=True, photographed=False) if random.happens(0.5) else []
    cloud = Cloud.joined([_under_plants(random, works, layers, photographed=False), *works.walls])
    cloud = _measured(random, cloud, density, photographed=False)
    if random.happens(0.4):
        cloud = with_noise(random, cloud, density)
    return cloud.without_echoes() if random.happens(0.5) else cloud


def hollows(random: Random) -> Cloud:
    """A dense survey of what else looks alike: true drains and pits, and false points under the ground."""
    density = random.scale(2, 40)
    extent = (random.scale(25_000, 70_000) / density) ** 0.5
    (x, y), steepness = _pulses(random, extent, density), random.scale(0.005, 0.4)
    ground = landforms.hills(random, x, y, steepness) + landforms.roughness(random, x, y, steepness) * random.scale(
        0.1, 1
    )
    if random.happens(0.3):
        ground = landforms.with_mounds(random, x, y, ground)
    works, bearing = Structures(random, x, y, ground, extent), random.uniform(0, np.pi)
    for _ in range(random.integers(3)):
        works.drain()
    for _ in range(random.integers(5)):
        works.building(random.scale(4, 20), bearing)
    layers = _plants(random, works, town=True, photographed=False) if random.happens(0.6) else []
    cloud = Cloud.joined([_under_plants(random, works, layers, photographed=False), *works.walls])
    cloud = with_noise(random, _measured(random, cloud, density, photographed=False), density)
    return cloud.without_echoes() if random.happens(0.5) else cloud


def _pulses(random: Random, extent: float, density: float) -> tuple[np.ndarray, np.ndarray]:
    """At random or in scan lines, and often thinner in a part of the scene."""
    x, y = random.uniform(0, extent, (2, round(density * extent**2)))
    if random.happens(0.6):
        along = density**-0.5 / random.scale(1, 2.2)
        x, y = np.meshgrid(np.arange(-extent, extent, along), np.arange(-extent, extent, 1 / (density * along)))
        x, y = random.turned(*(values.ravel() + random.normal(0, 0.15 * along, x.size) for values in (x, y)))
        inside = (np.abs(x) < extent / 2) & (np.abs(y) < extent / 2)
        x, y = x[inside] + extent / 2, y[inside] + extent / 2
    if random.happens(0.4):
        kept = (random.turned(x - extent / 2, y - extent / 2)[0] > 0) | (
            random.random(len(x)) < random.scale(0.15, 0.7)
        )
        x, y = x[kept], y[kept]
    return x, y


def _crowns(
    random: Random, works: Structures, height: float, cover: float, spread: float
) -> tuple[np.ndarray, np.ndarray]:
    """The top and the underside of a layer of plants above the ground at each pulse; zero where there is none."""
    x, y = works.x, works.y
    radius = spread * (0.7 + 0.13 * height)
    stems = random.integers(len(x), size=min(int(works.extent**2 / radius**2 * random.uniform(0.3, 0.8)) + 2, 40_000))
    wooded = random.patches(x[stems], y[stems], random.scale(15, 150)) + random.scale(0.1, 1.5) * random.normal(
        size=len(stems)
    )
    stems = stems[(wooded <= np.quantile(wooded, cover)) & ~works.cleared[stems]]
    if not len(stems):
        return np.zeros(len(x)), np.zeros(len(x))
    distance, nearest = cKDTree(np.column_stack([x[stems], y[stems]])).query(np.column_stack([x, y]))
    sizes = random.uniform(random.uniform(0.35, 0.9), 1.15, len(stems))[nearest]
    outward, depth = distance / (1.5 * radius * sizes), random.uniform(0.3, 1)
    top = height * sizes * (1 - depth * outward ** random.uniform(1, 3)) * (outward < 1)
    return top, np.minimum(height * sizes * (1 - depth) * random.uniform(0.3, 1), top)


def _rainforest(random: Random, works: Structures) -> list[Layer]:
    """A closed canopy that few pulses enter far, and fewer pass, mostly through small gaps."""
    x, y, height = works.x, works.y, random.scale(6, 30)
    emergent, _ = _crowns(random, works, random.uniform(1, 1.5) * height, 1, random.scale(0.7, 1.4))
    closed = height * np.clip(0.7 + random.uniform(0.1, 0.3) * random.patches(x, y, random.scale(15, 60)), 0.1, 2)
    top = np.maximum(emergent, closed + random.scale(0.15, 1) * random.field(x, y, random.scale(2, 6), 15))
    top = np.maximum(top, 0) * ~works.cleared
    gaps = np.exp(random.uniform(0.5, 1.8) * random.patches(x, y, random.scale(1, 4)))
    canopy = top, np.maximum(top - random.scale(2, 15), 0.2 * top), random.scale(0.008, 0.12) * gaps / gaps.mean()
    understorey = top * random.scale(0.15, 0.7) * ramp(0.7 + 0.4 * random.patches(x, y, random.scale(3, 15)))
    return [canopy, (understorey, 0.05 * understorey, random.scale(0.25, 0.9))]


def _plants(random: Random, works: Structures, town: bool, photographed: bool) -> list[Layer]:
    """Trees, shrubs and grass."""
    x, y, count = works.x, works.y, len(works.x)
    layers: list[Layer] = []
    if random.happens(0.9):
        cover = random.scale(0.03, 0.5) if town or photographed else min(random.uniform(0.1, 1.5), 1)
        layers.append(
            (*_crowns(random, works, random.scale(6, 40), cover, random.scale(0.7, 1.4)), random.scale(0.02, 0.7))
        )
    if random.happens(0.8):
        cover = random.scale(0.01, 0.25) if town or photographed else min(random.scale(0.05, 1.6), 1)
        layers.append(
            (*_crowns(random, works, random.scale(0.8, 5), cover, random.scale(0.8, 2.5)), random.scale(0.05, 0.7))
        )
    if random.happens(0.5):
        field = (random.patches(x, y, random.scale(10, 80)) > random.uniform(-1, 1.5)) & ~works.cleared
        top = field * random.scale(0.25, 0.8 if photographed else 2.2) * random.uniform(0.7, 1, count)
        layers.append((top, 0.2 * top, random.scale(0.1, 0.8)))
    return layers


def _under_plants(random: Random, works: Structures, layers: list[Layer], photographed: bool) -> Cloud:
    """Each pulse goes down through the layers until one of them, a roof or the ground stops it."""
    x, y, ground, count = works.x, works.y, works.ground, len(works.x)
    floor, splits = np.fmax(works.tops, ground), 0 if photographed else random.uniform(0.15, 0.9)
    going, earlier, parts = works.reflects.copy(), np.zeros(count, bool), []
    for top, underside, clear in layers:
        inside = (going | ~works.reflects) & (top > 0.1) & (ground + top > floor + 0.2)
        passes = random.random(count) < clear * np.exp(
            random.uniform(0.3, 1) * random.patches(x, y, random.scale(5, 40))
        )
        sunk = random.random(count) ** random.scale(0.6, 4)
        if random.happens(0.5):  # leaves grow in sprays, which neighbouring pulses meet at one height
            sunk = 0.15 * sunk + 0.85 * special.ndtr(random.patches(x, y, random.scale(1.5, 5))) ** random.scale(1, 3)
        if photographed:
            passes, sunk = passes & (top < 1) & (random.random(count) < 0.3), 0.05 * sunk
        z = np.maximum(ground + top - sunk * (top - underside), floor + 0.1)
        # A scanner cannot tell two echoes apart that are much closer than this.
        first = inside & (z > floor + 1.5) & (random.random(count) < splits)
        stopped, above = inside & ~passes, ground + top * random.uniform(0.9, 1, count)
        first &= passes | (above > z + 1.5)
        parts.append(Cloud.of(x, y, np.where(passes, z, above), ground, OVER_GROUND, EARLIER_ECHO).only(first))
        earlier |= first
        parts.append(Cloud.of(x, y, z, ground, OVER_GROUND)._replace(echoes=_last(earlier)).only(stopped))
        going &= ~stopped
    labels = np.where(floor > ground, OVER_GROUND, ON_GROUND).astype(np.int8)
    ends = Cloud.of(x, y, floor, ground, ON_GROUND)._replace(echoes=_last(earlier), labels=labels)
    cloud = Cloud.joined([*parts, ends.only(going)])
    cloud.labels[(cloud.labels == OVER_GROUND) & (cloud.heights < 0.3)] = UNKNOWN
    return cloud


def _last(after_another: np.ndarray) -> np.ndarray:
    return np.asarray(after_another * LAST_ECHO, np.int8)


def _measured(random: Random, cloud: Cloud, density: float, photographed: bool) -> Cloud:
    """Errors of range and of place, and two strips that disagree."""
    xyz, count = cloud.xyz.copy(), len(cloud.xyz)
    xyz[:, :2] += random.normal(0, random.scale(0.02, 0.15 if density > 2 else 0.3), (count, 2))
    xyz[:, 2] += random.normal(0, random.scale(0.01, 0.07), count)
    if photographed:
        xyz[:, 2] += random.scale(0.02, 0.15) * random.field(xyz[:, 0], xyz[:, 1], 1.0, 4.0)
    elif random.happens(0.25):
        overlap = ramp(random.patches(xyz[:, 0], xyz[:, 1], 150) * 10) * (random.random(count) < 0.5)
        xyz[:, 2] += random.uniform(-0.15, 0.15) * overlap
    return cloud._replace(xyz=xyz)
