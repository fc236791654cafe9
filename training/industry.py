"""What drones are flown over: solar farms, stockpiles in the open and in bays, trenches and parked vehicles."""

from __future__ import annotations

import numpy as np

from ..engine.methods.ground.model import ON_GROUND
from .cloud import Cloud
from .randomness import ramp, turned
from .structures import Structures


def add_solar_farm(site: Structures, bearing: float) -> None:
    """Rows of tilted panels that follow the land. A scanner may see the ground beneath their edges."""
    random, size = site.random, site.extent * site.random.uniform(0.5, 2, 2)
    pulses, from_ends, _, across = site.plot(site.somewhere(), size[0], size[1], bearing)
    width, tilt = random.uniform(1.6, 6), random.uniform(0.1, 0.7) * (not random.happens(0.1))
    within = across % (width * random.scale(1.3, 2.8))
    table = random.scale(8, 300)
    on_panel = (within < width) & (from_ends % table < table - random.uniform(0.3, 2))
    pulses, within = pulses[on_panel], within[on_panel]
    site.tops[pulses] = np.fmax(site.tops[pulses], site.ground[pulses] + random.scale(0.45, 1.5) + tilt * within)
    site.cleared[pulses] = True
    beneath = pulses[(within > random.uniform(0.4, 1) * width) & (random.random(len(pulses)) < random.happens(0.3) / 3)]
    ground = site.ground[beneath]
    site.walls.append(Cloud.of(site.x[beneath], site.y[beneath], ground, ground, ON_GROUND))


def add_heaps(site: Structures) -> None:
    """One stockpile, or a row of tipped loads. They are ground, and their sides stand at the angle of repose."""
    random, centre = site.random, site.somewhere()
    along, across = random.turned(site.x - site.x[centre], site.y - site.y[centre])
    slope, loads = random.uniform(0.35, 0.9), random.happens(0.55)
    height = random.uniform(0.6, 2) if loads else random.scale(1.2, min(12, site.extent / 7))
    raised = np.zeros(len(along))
    for number in range(random.integers(2, 12) if loads else random.choice([1, 1, 2, 3])):
        offset = (number * random.uniform(2.4, 3.2) * height / slope if loads else 0) + random.normal(0, height / 2)
        ridge = 0 if loads else random.happens(0.5) * random.scale(1, 20)
        distance = np.hypot(np.maximum(np.abs(along - offset) - ridge, 0), across - random.normal(0, height))
        peak, rounding = height * random.uniform(0.7, 1.1), random.uniform(0, 0.7)
        cone = peak - slope * (np.hypot(distance, rounding) - rounding)
        raised = np.maximum(raised, np.minimum(cone, peak * random.choice([1, 1, 0.6])))
    raised *= np.isnan(site.tops)
    site.ground += raised + ramp(raised) * random.scale(0.005, 0.12) * random.field(site.x, site.y, 1.5, 6)
    site.cleared |= raised > 0


def add_bays(site: Structures, bearing: float) -> None:
    """Walls on three sides of each bay, and a heap that rises from the open one."""
    random = site.random
    count, width, depth = random.integers(1, 7), random.scale(5, 20), random.scale(7, 25)
    wall, thickness = random.uniform(2, 5.5), random.uniform(0.3, 1.2)
    centre = site.somewhere()
    along, from_front = turned(site.x - site.x[centre], site.y - site.y[centre], bearing)
    along, from_front = along + count * width / 2, from_front + depth / 2
    pulses = np.flatnonzero((along > 0) & (along < count * width + thickness) & (from_front > 0) & (from_front < depth))
    if not np.isnan(site.tops[pulses]).all():
        return
    (bay, within), from_front = np.divmod(along[pulses], width), from_front[pulses]
    is_wall = (within < thickness) | (from_front > depth - thickness)
    toe, fill = random.uniform(0, 0.4 * depth, count + 1), wall * random.uniform(0.2, 1.05, count + 1)
    bay = bay.astype(int).clip(0, count)
    bulge = random.happens(0.5) * random.uniform(0, 0.4) * np.abs(within - width / 2)
    heap = np.clip(random.uniform(0.5, 0.85) * (from_front - toe[bay] - bulge), 0, fill[bay])
    floor = site.ground[pulses]
    site.ground[pulses] = floor + heap * ~is_wall
    site.tops[pulses[is_wall]] = floor[is_wall] + wall
    site.cleared[pulses] = True


def add_trench(site: Structures) -> None:
    """An open trench with steep sides, and its spoil along one of them."""
    random = site.random
    (along, beside), half, depth = site.line(0.1), random.scale(0.5, 5), random.scale(1, 10)
    length, bare = random.scale(10, 80), np.isnan(site.tops)
    cut = ramp(np.minimum(half - np.abs(beside), length - np.abs(along)) * random.scale(2, 20) / depth)
    height, slope = random.uniform(0.3, 0.9) * depth, random.uniform(0.5, 0.85)
    from_crest = np.hypot(beside - half - height / slope - random.scale(0.5, 10), np.maximum(np.abs(along) - length, 0))
    spoil = np.maximum(height - slope * from_crest, 0)
    site.ground += (spoil - depth * cut) * bare
    site.cleared |= (cut > 0) | (spoil > 0)


def add_parked_vehicles(site: Structures, bearing: float) -> None:
    """Cars, lorries or containers in rows."""
    random = site.random
    pulses, from_ends, from_sides, _ = site.plot(site.somewhere(), random.scale(10, 70), random.scale(5, 40), bearing)
    length, width, height = [(4.4, 1.8, 1.45), (4.4, 1.8, 1.45), (12, 2.5, 3), (6, 2.4, 2.6)][random.integers(4)]
    place, beside = np.divmod(from_ends, width + random.uniform(0.1, 1.2))
    row, along = np.divmod(from_sides, length + random.choice([0.7, 6]))
    taken = random.random(997)[(place + 31 * row).astype(int) % 997] < random.uniform(0.5, 1)
    on_vehicle = taken & (beside < width) & (along < length) & np.isnan(site.tops[pulses])
    bonnets = 0.6 + 0.4 * ramp(np.minimum(along, length - along) - 0.5) if height < 2 else np.ones(len(along))
    site.tops[pulses[on_vehicle]] = (site.ground[pulses] + height * bonnets)[on_vehicle]
    site.cleared[pulses] = True
