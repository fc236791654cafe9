"""Small raw surveys whose truth is known. They share no code with the scenes that the model was trained on."""

from typing import NamedTuple

import laspy
import numpy as np
from scipy.spatial import cKDTree
from support import EAST, NORTH, scatter, write_las

import demsmith


class Scene(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    ground: np.ndarray

    @classmethod
    def of(cls, x, y, ground, above=0.0):
        """With 2 cm of scatter."""
        return cls(x, y, ground + above + np.random.default_rng(9).normal(0, 0.02, len(x)), ground)

    @property
    def heights(self):
        return self.z - self.ground

    @property
    def on_ground(self):
        return abs(self.heights) < 0.1

    def plus(self, other):
        return Scene(*map(np.concatenate, zip(self, other)))

    def only(self, which):
        return Scene(*(values[which] for values in self))

    def written(self, path="raw.las", unit=1.0, **options):
        place = (EAST + self.x) / unit, (NORTH + self.y) / unit, self.z / unit
        return write_las(path, *place, **{"classification": 0, **options})


def classes_of(files, log=None, **fields):
    demsmith.run(demsmith.ClassifyGroundJob(input=files, output="classified.las", **fields), log)
    return np.array(laspy.read("classified.las").classification)


def rolling(x, y):
    return 100 + 2 * np.sin(x / 31) * np.cos(y / 43) + 0.03 * x


def village(density=4.0, side=120):
    """A house of 14 × 10 m with a pitched roof, on every plot of 40 m."""
    x, y = scatter(round(density * side**2), side, side)
    along, across = abs(x % 40 - 20), abs(y % 40 - 20)
    roofs = rolling(x // 40 * 40 + 20, y // 40 * 40 + 20) + 8 - 0.6 * across
    return Scene.of(x, y, rolling(x, y), (roofs - rolling(x, y)) * ((along < 7) & (across < 5)))


def hall():
    x, y = scatter(100_000, 220, 220)
    return Scene.of(x, y, rolling(x, y), (113 - rolling(x, y)) * (np.maximum(abs(x - 110), abs(y - 110)) < 52))


def bridge():
    x, y = scatter(70_000, 140, 140)
    depth = np.clip((22 - abs(x - 70)) * 0.7, 0, 7)
    return Scene.of(x, y, 100 - depth, depth * (abs(y - 70) < 5))


def cliff():
    x, y = scatter(70_000, 140, 140)
    return Scene.of(x, y, rolling(x, y) + np.clip((x - 70 - 8 * np.sin(y / 15)) * 6, 0, 20))


def terraces():
    x, y = scatter(70_000, 140, 140)
    steps, within = np.divmod(x + 6 * np.sin(y / 25), 12)
    return Scene.of(x, y, 100 + 2 * (steps + np.clip(within - 11, 0, 1)))


def steep_forest():
    """A slope of 35°, where one point in a hundred is ground."""
    x, y = scatter(200_000, 120, 120)
    random = np.random.default_rng(3)
    crowns = 22 + 4 * np.sin(x / 2.1) * np.sin(y / 2.6) + 3 * np.sin(x / 13 + y / 17)
    above = crowns * (1 - 0.9 * random.random(len(x)) ** 3) * (random.random(len(x)) > 0.01)
    return Scene.of(x, y, 500 + 0.7 * x + 6 * np.sin(y / 20), above)


def low_noise(scene, seed=4):
    """300 lone points, and ten clusters of 25, from 1.5 to 20 m below the ground."""
    random = np.random.default_rng(seed)
    lone = random.integers(len(scene.x), size=300)
    index = cKDTree(np.column_stack([scene.x, scene.y]))
    clusters = index.query(index.data[random.integers(len(scene.x), size=10)], 25)[1].ravel()
    depths = np.concatenate([random.uniform(1.5, 20, 300), random.uniform(2, 15, 10).repeat(25)])
    beside = scene.only(np.concatenate([lone, clusters]))
    return Scene.of(beside.x + 0.05, beside.y, beside.ground, random.normal(-depths, 0.1))


def birds(scene):
    beside = scene.only(np.random.default_rng(5).integers(len(scene.x), size=20))
    return Scene.of(beside.x, beside.y, beside.ground, np.linspace(50, 400, 20))


class Forest(NamedTuple):
    """Cones on a slope, and rows of x, y and height for their tips, each of which has a point."""

    scene: Scene
    tips: np.ndarray

    @classmethod
    def grown(cls, density=12):
        random = np.random.default_rng(6)
        stems = np.mgrid[6:80:8, 6:80:8].reshape(2, -1).T + random.uniform(-1.5, 1.5, (100, 2))
        tips = np.column_stack([stems.round(3), random.uniform(15, 25, 100)])
        x, y = np.concatenate([np.column_stack(scatter(density * 84 * 84, 84, 84)), tips[:, :2]]).T
        above = cls(None, tips).crowns(x, y)
        # A third of the pulses slip into the crown, and half of those through it.
        slips = np.where(np.arange(len(x)) < len(x) - 100, random.random(len(x)), 1)
        return cls(Scene.of(x, y, rolling(x, y), above * np.clip(6 * slips - 1, 0, 1)), tips)

    def crowns(self, x, y):
        distance, tree = cKDTree(self.tips[:, :2]).query(np.stack([x, y], axis=-1))
        return (self.tips[tree, 2] - 2 * distance) * (distance < 3.5)


def inside(x, y, west, south, east, north):
    return (x > west) & (x < east) & (y > south) & (y < north)


def box(west, south, east, north):
    return f"POLYGON(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"


def mall(side=420):
    """A roof wider than the networks can see across, with two further levels on it."""
    x, y = scatter(side**2 + 20_000, side, side)
    middle, roofs = side / 2, np.zeros(len(x))
    for half, level in ((middle - 50, 118), (70, 125), (25, 170)):
        roofs[np.maximum(abs(x - middle), abs(y - middle)) < half] = level
    ground = 100 + 0.01 * x + np.sin(y / 50)
    return Scene.of(x, y, ground, (roofs - ground) * (roofs > 0))


def podium():
    """A deck of 180 × 180 m and 7 m high, which a ramp joins to the street."""
    x, y = scatter(130_000, 340, 280)
    ramp = np.clip((300 - x) / 70, 0, 1) * inside(x, y, 229, 135, 300, 143)
    return Scene.of(x, y, 50 + 0.005 * y, 7 * np.maximum(inside(x, y, 50, 50, 230, 230), ramp))


def earthworks():
    """A flat-topped heap, a dam, a sharp ridge, and a quarry with two benches."""
    x, y = scatter(150_000, 300, 240)
    heap = np.clip((30 - np.hypot(x - 50, y - 50)) * 0.75, 0, 9)
    dam = np.clip((16 - abs(x - 130)) * 0.6, 0, 7)
    ridge = np.clip((20 - np.hypot(x - 50, np.maximum(abs(y - 165) - 30, 0))) * 0.9, 0, None)
    inward = np.minimum(55 - abs(x - 225), 90 - abs(y - 120))
    quarry = sum(np.clip((inward - start) * 4, 0, 10) for start in (0, 16))
    return Scene.of(x, y, 200 + 0.02 * y + heap + dam + ridge - quarry)


def solar_farm(bearing=0.4, pitch=7.0):
    x, y = scatter(90_000, 90, 70)
    across = (y * np.cos(bearing) + x * np.sin(bearing)) % pitch
    return Scene.of(x, y, rolling(x, y), (0.8 + 0.4 * across) * (across < 3.5) * inside(x, y, 8, 8, 82, 62))


def bays():
    """Three bays with heaps of different heights, and four tipped loads before them."""
    x, y = scatter(90_000, 60, 50)
    bay, within = np.divmod(x - 10, 11.6)
    walled = inside(x, y, 10, 24, 45.4, 40.6)
    walls = walled & ((within < 0.6) | (y > 40))
    heaps = np.clip((y - 26) * 0.65, 0, 2.2 + 0.4 * bay) * walled * ~walls
    loads = np.maximum(1.3 - 0.6 * np.hypot(x % 12 - 6, y - 10), 0) * (x < 48)
    return Scene.of(x, y, 40 + heaps + loads, 3.6 * walls)


def clumps_of_noise():
    """Balls of mismatched pixels, under open ground and beside a shed."""
    x, y = scatter(70_000, 80, 70)
    scene, random = Scene.of(x, y, rolling(x, y), 5 * inside(x, y, 30, 30, 45, 40)), np.random.default_rng(2)
    for east, north, depth in ((12, 15, 2.5), (60, 20, 4), (29, 35, 3), (20, 55, 7), (65, 52, 5), (45, 12, 9)):
        x, y, below = random.normal((east, north, depth), (1, 1, 0.4), (200, 3)).T
        scene = scene.plus(Scene.of(x, y, rolling(x, y), -below))
    return scene


def wet_street():
    """From a vehicle: façades, parked cars, and a piece of one façade mirrored in the road."""
    x, y = scatter(70_000, 70, 18)
    cars = (x % 7 < 4.3) & (abs(y - 13.5) < 0.9)
    scene, random = Scene.of(x, y, 20 + 0.015 * x, 1.45 * cars), np.random.default_rng(1)
    for north, west, east, low, high in ((0, 0, 70, 0, 9), (18, 0, 70, 0, 9), (0, 25, 38, -6.5, -2)):
        x = random.uniform(west, east, 150 * (east - west))
        scene = scene.plus(
            Scene.of(x, random.normal(north, 0.02, len(x)), 20 + 0.015 * x, random.uniform(low, high, len(x)))
        )
    return scene


def trench():
    """A scan of 6 × 4 m by a phone: a trench 1.1 m deep, and its spoil."""
    x, y = scatter(70_000, 6, 4)
    cut = np.clip(np.minimum(0.45 - abs(x - 4.4), 1.6 - abs(y - 2)) * 10, 0, 1.1)
    ground = 8 + 0.02 * x + np.maximum(0.7 - 0.6 * np.hypot(x - 1.8, np.maximum(abs(y - 2) - 0.5, 0)), 0) - cut
    return Scene(x, y, ground + np.random.default_rng(9).normal(0, 0.004, len(x)), ground)


def photographed_forest(meadow=True):
    """A smooth sheet of crowns with no ground beneath it, and perhaps a meadow in the west."""
    x, y = scatter(90_000, 220, 160)
    random = np.random.default_rng(8)
    stems, heights = random.uniform(0, (220, 160), (330, 2)), random.uniform(16, 26, 330)
    distances, nearest = cKDTree(stems).query(np.column_stack([x, y]), 4)
    understorey = 11 + 2.5 * np.sin(x / 1.9 + np.sin(y / 7)) * np.sin(y / 2.2)
    crowns = np.log(np.exp(heights[nearest] - 0.12 * distances**2).sum(axis=1) + np.exp(understorey))
    return Scene.of(x, y, 100 + 0.02 * y, crowns * (np.clip((x - 60) / 5, 0, 1) if meadow else 1))


def canal():
    """Between quays, with returns in one patch only, and under an arched bridge. Its water stands at 9."""
    x, y = scatter(110_000, 160, 70)
    wet, deck = abs(y - 35) < 5, abs(x - 100) < 4
    arch = 0.9 * np.clip(1 - np.hypot(np.maximum(abs(x - 100) - 4, 0), y - 35) / 15, 0, 1) * (~wet | deck)
    scene = Scene.of(x, y, np.where(wet, 9, 9.7 + arch), (0.7 + arch) * (wet & deck))
    return scene.only(~wet | deck | ((np.hypot(x - 40, 3 * (y - 35)) < 7) & (np.arange(len(x)) % 3 == 0)))
