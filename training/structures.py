"""What people build in a simulated scene: roads, banks, canals, bridges, houses, halls, walls and cars."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..engine.methods.ground.model import OVER_GROUND
from .cloud import Cloud
from .randomness import Random, ramp, turned


class Structures:
    """For each pulse: the `ground`, the `tops` of what stands on it or NaN, whether it `reflects`, and whether the
    place is `cleared` of plants. `walls` are further points on upright faces."""

    def __init__(self, random: Random, x: np.ndarray, y: np.ndarray, ground: np.ndarray, extent: float) -> None:
        self.random, self.x, self.y, self.ground, self.extent = random, x, y, ground, extent
        self.tops = np.full(len(x), np.nan)
        self.reflects, self.cleared = np.ones(len(x), bool), np.zeros(len(x), bool)
        self.walls: list[Cloud] = []
        self._index = cKDTree(np.column_stack([x, y]))
        self._wall_share = random.scale(0.02, 0.5) * random.happens(0.7)

    def build(self, town: bool, steepness: float) -> None:
        random, hectares = self.random, self.extent**2 / 1e4
        for _ in range(random.integers(4)):
            self._road(steepness)
        for _ in range(random.integers(5) * (steepness < 0.15)):
            self._bank_or_ditch()
        for _ in range(random.integers(1, 3) * random.happens(0.25)):
            self.drain()
        for _ in range(random.choice([0, 1, 1, 2]) * (steepness < 0.25 and random.happens(0.7))):
            self.bridged_channel() if random.happens(0.6) else self.flyover()
        bearing, disorder = random.uniform(0, np.pi), random.scale(0.01, 1)
        if town:
            for _ in range(random.integers(6)):
                self._yard(bearing + random.normal(0, disorder))
            for _ in range(random.choice([0, 1, 2, 4])):
                self.building(random.scale(25, min(160, 0.75 * self.extent)), bearing + random.normal(0, disorder))
        for _ in range(min(random.poisson(hectares * (random.scale(1, 30) if town else random.scale(0.02, 1))), 500)):
            self.building(random.scale(4, 30), bearing + random.normal(0, disorder))
        for _ in range(min(random.poisson(hectares * (random.scale(5, 60) if town else 1)), 300)):
            self.clutter(bearing + random.normal(0, disorder))

    def somewhere(self) -> int:
        return int(self.random.integers(len(self.x)))

    def line(self, bend: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each pulse is along and beside a line through the scene."""
        random = self.random
        east, north = random.uniform(0.2, 0.8, 2) * self.extent
        along, beside = random.turned(self.x - east, self.y - north)
        wave = random.scale(20, 150)
        return along, beside + bend * random.uniform(0, wave) * np.sin(along / wave + random.uniform(0, 6))

    def _level_along(self, along: np.ndarray, near: np.ndarray, smoothing: float) -> np.ndarray:
        """The ground of the `near` pulses, smoothed along a line."""
        steps = ((along - along.min()) / 2).astype(int)
        counts, sums = (
            ndimage.gaussian_filter1d(np.bincount(steps, values), smoothing / 2)
            for values in (near * 1.0, near * self.ground)
        )
        known = np.flatnonzero(counts > 1e-3)
        if not len(known):
            return self.ground
        return np.asarray(np.interp((along - along.min()) / 2 - 0.5, known, sums[known] / counts[known]))

    def _road(self, steepness: float) -> None:
        """Level across, cut into the hill on one side and banked up on the other."""
        random = self.random
        (along, beside), half = self.line(0.5), random.scale(1.5, 9)
        level = self._level_along(along, np.abs(beside) < half + 2, random.scale(6, 30))
        level = level + random.choice([0, 0, 1, -1]) * random.scale(0.5, 6)
        slack = np.maximum(np.abs(beside) - half, 0) * (steepness + random.scale(0.5, 4))
        fading = ramp(2 - np.abs(beside) / 25)
        self.ground += fading * (np.clip(self.ground, level - slack, level + slack) - self.ground)
        self.cleared |= np.abs(beside) < half

    def _bank_or_ditch(self) -> None:
        random = self.random
        (_, beside), height = self.line(0.2), random.scale(0.4, 3.5)
        inward = random.scale(0.3, 3) - np.abs(beside)
        self.ground += random.choice([-1, 1]) * height * ramp(1 + inward * random.uniform(0.35, 1.1) / height)

    def drain(self) -> None:
        """A narrow channel or trench with upright sides, which is true ground however deep it is."""
        random = self.random
        (along, beside), depth = self.line(0.2 * random.happens(0.5)), random.scale(0.6, 3)
        inward = np.minimum(random.scale(0.25, 1.5) - np.abs(beside), random.scale(6, 200) - np.abs(along))
        self.ground -= depth * ramp(inward * random.choice([4, 30, 30]) / depth)

    def bridged_channel(self) -> None:
        """A canal, a river or a sunken road, which bridges cross at the level of its banks."""
        random = self.random
        (along, beside), half, depth = self.line(0.3), random.scale(2.5, 30), random.scale(1.2, 12)
        slope, banks = random.scale(0.25, 2) if random.happens(0.6) else 20, self.ground.copy()
        cut = ramp(1 + (half - np.abs(beside)) * slope / depth)
        bed = self._level_along(along, np.abs(beside) < half + 2, 40) - depth
        self.ground += cut * np.minimum(bed - banks, 0)
        self.cleared |= cut == 1
        if random.happens(0.6):
            self.reflects &= (cut < 1) | (random.random(len(cut)) < random.choice([0, 0.02, 0.2]))
        for _ in range(random.integers(1, 4)):
            across = along - random.uniform(-0.4, 0.4) * self.extent + random.uniform(-0.5, 0.5) * beside
            on_road = np.abs(across) < random.scale(1.5, 14)
            arch = random.uniform(0, 0.06) * half * ramp(1 - (beside / (half + depth / slope)) ** 2)
            self._deck(on_road & (cut > 0), self._level_along(beside, on_road & (cut == 0), half + 5) + arch)

    def flyover(self) -> None:
        """A road that rises on a bank of earth, spans a gap, and comes down again."""
        random = self.random
        (along, beside), half, span = self.line(0.3), random.scale(2.5, 14), random.scale(6, 70)
        height = random.uniform(4, 10)
        rise = height * ramp(1.1 - (np.abs(along) - span) * random.uniform(0.03, 0.09) / height)
        level = self._level_along(along, np.abs(beside) < half + 2, 30) + rise
        sides = np.maximum(np.abs(beside) - half, 0) * random.choice([0.5, 0.7, 10], p=[0.45, 0.45, 0.1])
        ends = np.maximum(span - np.abs(along), 0) * random.choice([0.6, 20])
        self.ground += np.clip(level - self.ground, 0, rise) * ramp(1 - np.maximum(sides, ends) / np.maximum(rise, 0.1))
        self._deck((np.abs(beside) < half) & (np.abs(along) < span), level)
        self.cleared |= np.abs(beside) < half

    def _deck(self, under: np.ndarray, level: np.ndarray) -> None:
        under = under & (level > self.ground + 0.3)
        self.tops[under] = np.fmax(self.tops, level)[under]
        self.reflects |= under
        self.cleared |= under

    def plot(self, centre: int, length: float, width: float, bearing: float) -> tuple[np.ndarray, ...]:
        """The pulses in a rectangle, how far each is inside its ends and its sides, and where it is across."""
        place = self.x[centre], self.y[centre]
        near = np.array(self._index.query_ball_point(place, np.hypot(length, width) / 2), int)
        along, across = turned(self.x[near] - place[0], self.y[near] - place[1], bearing)
        inside = (np.abs(along) <= length / 2) & (np.abs(across) <= width / 2)
        return near[inside], length / 2 - np.abs(along[inside]), width / 2 - np.abs(across[inside]), across[inside]

    def _yard(self, bearing: float) -> None:
        """Ground that is made level behind retaining walls or banks, or sunk."""
        random = self.random
        centre = self.somewhere()
        pulses, from_ends, from_sides, _ = self.plot(centre, random.scale(15, 90), random.scale(10, 60), bearing)
        change = self.ground[centre] - random.happens(0.3) * random.scale(1, 5) - self.ground[pulses]
        slack = np.minimum(from_ends, from_sides) * random.choice([0.7, 20, 20])
        self.ground[pulses] += np.clip(change, -slack, slack) * np.isnan(self.tops[pulses])

    def building(self, size: float, bearing: float) -> None:
        """Up to four wings with flat, pitched or saw-tooth roofs. A large one may enclose a court."""
        random = self.random
        centre = self.somewhere()
        if self.cleared[centre] and random.happens(0.85):
            return
        eaves = (
            random.scale(2.2, 4) if size < 7 else random.scale(3, 14) if random.happens(0.85) else random.scale(14, 70)
        )
        for wing in range(random.choice([1, 1, 2, 3, 4])):
            width = size * random.uniform(0.4, 1)
            pulses, from_ends, from_sides, across = self.plot(centre, size, width, bearing + wing * np.pi / 2)
            inward = np.minimum(from_ends, from_sides)
            pitch = random.uniform(0.2, 1.1) if width < 18 else random.scale(0.02, 0.25)
            roofs = (
                0.0 * inward, random.uniform(0, 0.8) * (inward < 0.6), pitch * from_sides, pitch * inward,
                random.uniform(0.1, 0.4) * (across % random.uniform(5, 15)),
            )  # fmt: skip
            ground = self.ground[pulses]
            tops = np.quantile(ground, random.uniform(0.4, 1)) + eaves + roofs[random.choice([0, 0, 1, 2, 2, 2, 3, 4])]
            built = tops > ground + 0.5
            if width > 25 and random.happens(0.3):
                built &= inward < random.uniform(8, 16)
            self._stand(pulses[built], tops[built], inward[built])
            if random.happens(0.04):  # slate or glass that returns little
                self.reflects[pulses[built]] = random.random(built.sum()) < 0.2
            centre, size = int(random.choice(pulses)), size * random.uniform(0.5, 1)
            eaves = max(eaves * random.scale(0.5, 1.6), 2.2)

    def complex(self, size: float, bearing: float) -> None:
        """A podium or a hall, on which stand further levels, towers and domes."""
        random, centre = self.random, self.somewhere()
        level = self.ground[centre] + random.scale(4, 25)
        for _ in range(random.integers(1, 8)):
            length, width = size * random.uniform(0.5, 1, 2)
            pulses, from_ends, from_sides, across = self.plot(centre, length, width, bearing + random.normal(0, 0.2))
            inward, outward = (
                np.minimum(from_ends, from_sides),
                np.hypot(1 - 2 * from_ends / length, 2 * across / width),
            )
            shape = random.choice(["flat", "pitched", "vault", "dome"], p=[0.55, 0.15, 0.15, 0.15])
            rise = {
                "flat": random.uniform(0, 1) * (inward < 0.7) + random.uniform(0, 0.03) * across,
                "pitched": random.scale(0.05, 0.5) * from_sides,
                "vault": random.uniform(0.04, 0.2) * width * (1 - (2 * across / width) ** 2),
                "dome": random.uniform(0.05, 0.3) * width * (1 - outward**2),
            }[shape]
            built = (level + rise > self.ground[pulses] + 2) & ((outward < 1) | (shape != "dome"))
            self._stand(pulses[built], (level + rise)[built], inward[built])
            centre, size = int(random.choice(pulses)), max(size * random.uniform(0.45, 1), 10)
            level += random.scale(15, 120) if random.happens(0.3) else random.choice([-1, 1, 1]) * random.scale(1, 7)

    def clutter(self, bearing: float) -> None:
        """A car, a lorry, a wall, a hedge, or plant on a roof."""
        random = self.random
        centre = self.somewhere()
        shapes = (4.3, 1.8, 1.4), (4.3, 1.8, 1.4), (11, 2.5, 3), (20, 0.4, 1.4), (20, 1.3, 1.6), (2, 2, 1)
        length, width, height = shapes[random.integers(len(shapes))] * random.uniform(0.6, 1.4, 3)
        pulses, from_ends, from_sides, _ = self.plot(centre, length, width, bearing + random.integers(2) * np.pi / 2)
        tops = np.fmax(self.tops[pulses], self.ground[pulses]) + height * (0.6 + 0.4 * ramp(from_ends))
        self._stand(pulses, tops, np.minimum(from_ends, from_sides))

    def _stand(self, pulses: np.ndarray, tops: np.ndarray, inward: np.ndarray) -> None:
        random = self.random
        face = (inward < 0.3) & np.isnan(self.tops[pulses])
        hits = np.repeat(np.flatnonzero(face), random.poisson(self._wall_share * (tops - self.ground[pulses])[face]))
        ground, on_wall = self.ground[pulses[hits]], pulses[hits]
        z = random.uniform(ground + 0.2, np.maximum(tops[hits], ground + 0.3))
        self.walls.append(Cloud.of(self.x[on_wall], self.y[on_wall], z, ground, OVER_GROUND))
        self.tops[pulses] = np.fmax(self.tops[pulses], tops)
        self.reflects[pulses] = self.cleared[pulses] = True
