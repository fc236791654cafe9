"""Simulated surveys: land, the structures and plants on it, and the pulses that meet them."""

from __future__ import annotations

import numpy as np

from ..engine.methods.ground.model import OVER_GROUND
from ..engine.methods.ground.scale import cell_metres
from . import industry, landforms
from .cloud import UNKNOWN, Cloud
from .noise import with_mirror_images, with_noise
from .outlines import surveyed
from .photogrammetry import photographed
from .randomness import Random, turned
from .scanner import pulse_places, scanned, with_errors
from .structures import Structures
from .vegetation import plants, rainforest

_MOST_PULSES, _CELLS_A_SIDE = 120_000, (100, 220)
_KINDS = {"town": 0.33, "hill town": 0.17, "country": 0.15, "mountain": 0.2, "rainforest": 0.15}
_STEEPNESS = {
    "town": (0.005, 0.2), "hill town": (0.15, 0.6), "country": (0.02, 0.4), "mountain": (0.3, 1.1),
    "rainforest": (0.15, 1.0),
}  # fmt: skip


def scene(random: Random) -> Cloud:
    density = random.scale(*((0.08, 1) if random.happens(0.25) else (0.8, 8) if random.happens(0.7) else (8, 60)))
    kind = random.choice(list(_KINDS), p=list(_KINDS.values()))
    if kind == "rainforest":
        density = random.scale(1, 15)
    elif kind == "hill town":
        density = random.scale(0.3, 4)
    extent = min(random.uniform(*_CELLS_A_SIDE) * cell_metres(density**-0.5), (_MOST_PULSES / density) ** 0.5)
    x, y = pulse_places(random, extent, density)
    town, steepness = kind.endswith("town"), random.scale(*_STEEPNESS[kind])
    ground = landforms.hills(random, x, y, steepness)
    if random.happens(0.7 if kind == "hill town" else 0.12):
        ground = landforms.with_terraces(random, x, y, ground, steepness)
    if random.happens(0.06 if kind == "town" else 0.4):
        ground = landforms.with_cliff(random, x, y, ground, extent)
    if random.happens(0.35):
        ground = landforms.with_mounds(random, x, y, ground)
    ground += landforms.roughness(random, x, y, steepness) * (0.4 if town else 1)

    site = Structures(random, x, y, ground, extent)
    site.build(town, steepness)
    is_photo = kind != "rainforest" and random.happens(0.12)
    layers = rainforest(random, site) if kind == "rainforest" else plants(random, site, town, is_photo)
    cloud = Cloud.joined([scanned(random, site, layers, is_photo), *site.walls])
    cloud = cloud.only(surveyed(random, cloud.xyz))
    cloud = with_errors(random, cloud, density, is_photo)
    if random.happens(0.2 if kind == "rainforest" else 0.55):
        cloud = with_noise(random, cloud, density)
    return cloud.without_echoes() if is_photo or random.happens(0.3) else cloud


def study(random: Random) -> Cloud:
    """Plain land with a few of the large shapes that look alike: cliffs and halls, bridges and banks."""
    density = random.scale(0.15, 1) if random.happens(0.3) else random.scale(1, 5)
    extent = min(random.scale(80, 230) * cell_metres(density**-0.5), 350)
    x, y = pulse_places(random, extent, density)
    subject = random.choice(["cliff", "terraces", "bridge", "hall"], p=[0.3, 0.1, 0.35, 0.25])
    steepness = random.scale(0.1, 0.5) if subject == "terraces" else random.scale(0.003, 0.2)
    ground = landforms.hills(random, x, y, steepness)
    if subject == "cliff":
        ground = landforms.with_cliff(random, x, y, ground, extent)
    elif subject == "terraces":
        ground = landforms.with_terraces(random, x, y, ground, steepness)
    ground += landforms.roughness(random, x, y, steepness) * random.scale(0.02, 1)
    site, bearing = Structures(random, x, y, ground, extent), random.uniform(0, np.pi)
    if subject == "bridge":
        site.bridged_channel() if random.happens(0.8) else site.flyover()
    for _ in range(random.integers(1, 4) * (subject == "hall")):
        site.building(random.scale(30, min(160, 0.7 * extent)), bearing)
    for _ in range(random.integers(12) * random.happens(0.6)):
        site.building(random.scale(6, 30), bearing)
    layers = plants(random, site, town=True, is_photo=False) if random.happens(0.5) else []
    cloud = Cloud.joined([scanned(random, site, layers, is_photo=False), *site.walls])
    cloud = with_errors(random, cloud, density, is_photo=False)
    if random.happens(0.4):
        cloud = with_noise(random, cloud, density)
    return cloud.without_echoes() if random.happens(0.5) else cloud


def hollows(random: Random) -> Cloud:
    """A dense survey of what else looks alike: true drains and pits, and false points under the ground."""
    density = random.scale(2, 40)
    extent = (random.scale(25_000, 70_000) / density) ** 0.5
    (x, y), steepness = pulse_places(random, extent, density), random.scale(0.005, 0.4)
    ground = landforms.hills(random, x, y, steepness) + landforms.roughness(random, x, y, steepness) * random.scale(
        0.1, 1
    )
    if random.happens(0.3):
        ground = landforms.with_mounds(random, x, y, ground)
    site, bearing = Structures(random, x, y, ground, extent), random.uniform(0, np.pi)
    for _ in range(random.integers(3)):
        site.drain()
    for _ in range(random.integers(5)):
        site.building(random.scale(4, 20), bearing)
    layers = plants(random, site, town=True, is_photo=False) if random.happens(0.6) else []
    cloud = Cloud.joined([scanned(random, site, layers, is_photo=False), *site.walls])
    cloud = with_noise(random, with_errors(random, cloud, density, is_photo=False), density)
    return cloud.without_echoes() if random.happens(0.5) else cloud


def downtown(random: Random) -> Cloud:
    """Large buildings on several levels, which take much of the scene and which its edges cut."""
    density = random.scale(0.3, 1.2) if random.happens(0.2) else random.scale(1.2, 6)
    extent = min(random.scale(110, 240) * cell_metres(density**-0.5), (1.3 * _MOST_PULSES / density) ** 0.5)
    (x, y), steepness = pulse_places(random, extent, density), random.scale(0.003, 0.12)
    ground = landforms.hills(random, x, y, steepness) + landforms.roughness(random, x, y, steepness) * random.scale(
        0.02, 0.5
    )
    site, bearing = Structures(random, x, y, ground, extent), random.uniform(0, np.pi)
    for _ in range(random.integers(1, 5)):
        site.complex(random.scale(30, min(140, 0.65 * extent)), bearing)
    for _ in range(random.integers(8)):
        site.building(random.scale(8, 35), bearing)
    for _ in range(random.integers(150)):
        site.clutter(bearing)
    layers = plants(random, site, town=True, is_photo=False) if random.happens(0.6) else []
    return _as_surveyed(random, Cloud.joined([scanned(random, site, layers, False), *site.walls]), density, 0.3)


def work_site(subject: str, random: Random) -> Cloud:
    """A dense survey by drone, whose `subject` is "solar", "depot", "trench" or "parking"."""
    density = random.scale(2, 50)
    extent = min((random.scale(30_000, 70_000) / density) ** 0.5, 140)
    (x, y), steepness = pulse_places(random, extent, density), random.scale(0.003, 0.2)
    ground = landforms.hills(random, x, y, steepness) + landforms.roughness(random, x, y, steepness) * random.scale(
        0.01, 0.6
    )
    site, bearing = Structures(random, x, y, ground, extent), random.choice([0, np.pi / 2, *random.uniform(0, 6, 4)])
    if subject == "solar":
        industry.add_solar_farm(site, bearing)
    if subject == "trench":
        industry.add_trench(site)
    for _ in range(random.integers(3) if subject == "depot" else 0):
        industry.add_bays(site, bearing + random.integers(4) * np.pi / 2)
    for _ in range(random.integers(1, 6) if subject == "depot" else random.integers(2)):
        industry.add_heaps(site)
    for _ in range(random.integers(1, 4) if subject == "parking" else random.happens(0.3)):
        industry.add_parked_vehicles(site, bearing)
    for _ in range(random.integers(4) * random.happens(0.6)):
        site.building(random.scale(4, 0.5 * extent), bearing)
    for _ in range(random.integers(10)):
        site.clutter(random.uniform(0, np.pi))
    layers = plants(random, site, town=True, is_photo=False) if random.happens(0.45) else []
    return _as_surveyed(random, Cloud.joined([scanned(random, site, layers, False), *site.walls]), density, 0.45)


def street(random: Random) -> Cloud:
    """A scan from a vehicle: a road between façades, with kerbs, parked cars, their shadows, and mirror images."""
    density, half = random.scale(15, 90), random.uniform(6, 15)
    extent = min(70_000 / (2 * half * density), 100)
    x, beside = random.uniform(0, extent, 60_000), half * random.uniform(-1, 1, 60_000)
    beside *= (np.abs(beside) / half) ** random.uniform(0, 0.6)  # dense near the vehicle
    kerb = random.uniform(0.4, 0.7) * half
    ground = landforms.hills(random, x, beside, random.scale(0.005, 0.1)) + 0.14 * (np.abs(beside) > kerb)
    site = Structures(random, x, beside + extent / 2, ground, extent)
    parts = []
    for side in (-1, 1):
        from_kerb, pitch = kerb - side * beside, random.uniform(5.2, 9)
        parked = (x % pitch < 4.4) & (random.random(99)[(x // pitch).astype(int)] < random.uniform(0, 1.3))
        cars, flanks = parked & (from_kerb > 0) & (from_kerb < 1.8), parked & (np.abs(from_kerb - 1.8) < 0.4)
        site.tops[cars] = ground[cars] + random.uniform(1.2, 1.8)
        site.reflects &= ~(parked & (from_kerb < 0) & (from_kerb > -random.scale(0.1, 8)))
        parts.append(_upright(random, x[flanks], extent / 2 + side * (kerb - 1.8), ground[flanks], 0.25, 1.4))
        foot = np.flatnonzero((side * beside > 0.9 * half) & (random.patches(x, beside, 25) < random.uniform(-0.5, 3)))
        foot = np.repeat(foot, random.integers(1, 8))
        parts.append(_upright(random, x[foot], extent / 2 + side * half, ground[foot], 0, random.scale(3, 15)))
    layers = plants(random, site, town=True, is_photo=False) if random.happens(0.3) else []
    cloud = Cloud.joined([scanned(random, site, layers, False), *parts])
    cloud = with_mirror_images(random, cloud) if random.happens(0.8) else cloud
    x, y = turned(cloud.xyz[:, 0], cloud.xyz[:, 1], random.choice([0, *random.uniform(0, 6, 2)]))
    xyz = np.column_stack([x, y, cloud.xyz[:, 2]]) + random.normal(0, random.scale(0.005, 0.03), cloud.xyz.shape)
    return cloud._replace(xyz=xyz).without_echoes()


def closed_forest(random: Random) -> Cloud:
    """Photographs of a forest, which show the ground only in its clearings."""
    density = random.scale(1, 10)
    extent = min(random.uniform(90, 180) * cell_metres(density**-0.5), (0.7 * _MOST_PULSES / density) ** 0.5)
    (x, y), steepness = pulse_places(random, extent, density), random.scale(0.01, 0.5)
    site = Structures(random, x, y, landforms.hills(random, x, y, steepness), extent)
    site.cleared |= random.patches(x, y, random.scale(30, 150)) > random.uniform(0, 3)
    for _ in range(random.integers(6)):
        site.building(random.scale(5, 20), random.uniform(0, np.pi))
    return _as_surveyed(random, scanned(random, site, rainforest(random, site), False), density, 1.0)


def _upright(random: Random, x: np.ndarray, y: float, ground: np.ndarray, bottom: float, top: float) -> Cloud:
    """Points on a vertical face along x."""
    face = Cloud.of(x, np.full(len(x), y), ground + random.uniform(bottom, top, len(x)), ground, OVER_GROUND)
    face.labels[face.heights < 0.1] = UNKNOWN
    return face


def _as_surveyed(random: Random, cloud: Cloud, density: float, chance_of_photographs: float) -> Cloud:
    is_photo = random.happens(chance_of_photographs)
    if is_photo:
        cloud = photographed(random, cloud, density)
    elif random.happens(0.7):
        cloud = with_errors(random, cloud, density, is_photo=False)
    if random.happens(0.4):
        cloud = with_noise(random, cloud, density)
    if random.happens(0.1):
        cloud = with_mirror_images(random, cloud)
    return cloud.without_echoes() if is_photo or random.happens(0.5) else cloud
