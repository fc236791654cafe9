"""A simulated scanner: where its pulses fall, what stops them, and how it errs."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..engine.methods.ground.model import ON_GROUND, OVER_GROUND
from ..kernels.ground.lowest_points import EARLIER_ECHO, LAST_ECHO
from .cloud import UNKNOWN, Cloud
from .randomness import Random, ramp
from .structures import Structures
from .vegetation import Layer


def pulse_places(random: Random, extent: float, density: float) -> tuple[np.ndarray, np.ndarray]:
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


def scanned(random: Random, site: Structures, layers: list[Layer], is_photo: bool) -> Cloud:
    """Each pulse goes down through the layers until one of them, a roof or the ground stops it."""
    x, y, ground, count = site.x, site.y, site.ground, len(site.x)
    floor, splits = np.fmax(site.tops, ground), 0 if is_photo else random.uniform(0.15, 0.9)
    going, earlier, parts = site.reflects.copy(), np.zeros(count, bool), []
    for top, underside, clear in layers:
        inside = (going | ~site.reflects) & (top > 0.1) & (ground + top > floor + 0.2)
        passes = random.random(count) < clear * np.exp(
            random.uniform(0.3, 1) * random.patches(x, y, random.scale(5, 40))
        )
        sunk = random.random(count) ** random.scale(0.6, 4)
        if random.happens(0.5):  # leaves grow in sprays, which neighbouring pulses meet at one height
            sunk = 0.15 * sunk + 0.85 * special.ndtr(random.patches(x, y, random.scale(1.5, 5))) ** random.scale(1, 3)
        if is_photo:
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


def with_errors(random: Random, cloud: Cloud, density: float, is_photo: bool) -> Cloud:
    """Errors of range and of place, and two strips that disagree."""
    xyz, count = cloud.xyz.copy(), len(cloud.xyz)
    xyz[:, :2] += random.normal(0, random.scale(0.02, 0.15 if density > 2 else 0.3), (count, 2))
    xyz[:, 2] += random.normal(0, random.scale(0.01, 0.07), count)
    if is_photo:
        xyz[:, 2] += random.scale(0.02, 0.15) * random.field(xyz[:, 0], xyz[:, 1], 1.0, 4.0)
    elif random.happens(0.25):
        overlap = ramp(random.patches(xyz[:, 0], xyz[:, 1], 150) * 10) * (random.random(count) < 0.5)
        xyz[:, 2] += random.uniform(-0.15, 0.15) * overlap
    return cloud._replace(xyz=xyz)
