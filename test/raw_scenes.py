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
