"""Telling the parts of an outline that lie on the ground, the toe of a heap, from those that climb something.

A plane is laid through the ground along the outline and just outside it. A stretch of the outline that stands above
that plane is raised if it gets there steeply, as on a wall or a heap. Gentle rises are the lie of the land.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...geometry.local_frame import LocalFrame
from ...geometry.polygons import Polygon, subdivided
from ...io.raster.reader import Dem
from ...rasters.lookup import values_at

_MOST_SAMPLES, _FEWEST_SAMPLES = 4000, 64
# In metres: how near to the plane the ground lies at least, and from what height a steep stretch is raised.
_LEVEL, _RAISED = 0.05, 0.2
# A slope from this on, measured over so many metres, is a wall or the side of a heap.
_STEEP, _STRIDE = 0.25, 0.75
# The ground outside is sampled up to this share of the outline's width, within these metres, and counts for this much.
_APRON, _APRON_METRES, _APRON_WEIGHT = 0.3, (2.0, 10.0), 0.15
_TRIALS = 400


class Plane(NamedTuple):
    """Its height at the origin, and its slopes."""

    height: float
    east: float
    north: float

    def at(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(self.height + places[..., 0] * self.east + places[..., 1] * self.north)


def _heights_at(places: np.ndarray, frame: LocalFrame, dem: Dem) -> np.ndarray:
    x, y = frame.on_map(places).reshape(-1, 2).T
    return np.asarray(values_at(dem, x.copy(), y.copy()) * frame.metres[2]).reshape(places.shape[:-1])


class Outline(NamedTuple):
    """Samples along a polygon's rings, in a `LocalFrame`. Each stands for a `length`, and has its ring's number."""

    places: np.ndarray
    outward: np.ndarray
    lengths: np.ndarray
    rings: np.ndarray
    heights: np.ndarray

    @classmethod
    def of(cls, polygon: Polygon, frame: LocalFrame, dem: Dem) -> Outline:
        rings = [frame.local(ring[:, 0], ring[:, 1]) for ring in polygon.rings]
        length, cell = (
            sum(np.hypot(*np.diff(ring, axis=0).T).sum() for ring in rings),
            abs(dem.grid.y.step) * frame.metres[1],
        )
        step, parts = float(np.clip(cell, length / _MOST_SAMPLES, length / _FEWEST_SAMPLES)), []
        for number, ring in enumerate(rings):
            is_anticlockwise = ring[:-1, 0] @ ring[1:, 1] > ring[1:, 0] @ ring[:-1, 1]
            ring = ring if is_anticlockwise == (number == 0) else ring[::-1]
            starts, ends, _ = subdivided(ring[:-1], ring[1:], step)
            lengths = np.hypot(*(ends - starts).T)
            starts, ends, lengths = starts[lengths > 0], ends[lengths > 0], lengths[lengths > 0]
            outward = (ends - starts)[:, ::-1] * (1, -1) / lengths[:, None]
            parts.append(((starts + ends) / 2, outward, lengths, np.full(len(lengths), number)))
        places, outward, lengths, numbers = map(np.concatenate, zip(*parts))
        return cls(places, outward, lengths, numbers, _heights_at(places, frame, dem))

    @property
    def noise(self) -> float:
        """The standard deviation of a height, from the second differences along the outline."""
        steps = np.abs(np.diff(self.heights, 2))
        return 0.6 * float(np.median(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else 0.0


class Toe(NamedTuple):
    """Which samples of an outline lie `on_ground`, and the plane through them.

    `spread` is how far the ground that gave the plane spreads each way, as the covariance of its places.
    """

    on_ground: np.ndarray
    plane: Plane
    spread: np.ndarray


def find_toe(outline: Outline, polygon: Polygon, frame: LocalFrame, dem: Dem) -> Toe:
    """Some of the outline must have heights."""
    width, cell = math.sqrt(polygon.area * frame.metres[0] * frame.metres[1]), abs(dem.grid.y.step) * frame.metres[1]
    distances = np.clip(_APRON * width, *_APRON_METRES) * np.array([0.25, 0.5, 0.75, 1])[:, None, None]
    apron = (outline.places + distances * outline.outward).reshape(-1, 2)
    x, y = frame.on_map(apron).T
    apron = apron[~polygon.contains(x, y, 1e-3 * abs(dem.grid.y.step))]
    apron = np.column_stack([apron, _heights_at(apron, frame, dem)])
    apron, known = apron[np.isfinite(apron[:, 2])], np.isfinite(outline.heights)
    samples, stride = np.column_stack([outline.places, outline.heights]), max(_STRIDE, 1.5 * cell)
    level = max(_LEVEL, 3 * outline.noise)

    around = [outline.places + stride * way for way in (outline.outward, outline.outward[:, ::-1] * (-1, 1))]
    heights_around = [_heights_at(places, frame, dem) for places in around]
    plane, on_ground = _lowest_plane(samples[known], outline.lengths[known], apron, level), known
    for _ in range(3):
        above = outline.heights - plane.at(outline.places)
        slopes = [
            np.abs(heights - plane.at(places) - above) / stride for places, heights in zip(around, heights_around)
        ]
        is_steep = (above > max(_RAISED, 2 * level)) & (np.fmax(*slopes) > _STEEP)
        on_ground = known & ~_stretches_with(is_steep, ~(above <= level), outline.rings)
        on_ground = on_ground if on_ground.any() else known
        near = apron[np.abs(apron[:, 2] - plane.at(apron)) < 2 * level] if not on_ground.all() else apron[:0]
        points = np.concatenate([samples[on_ground], near])
        weights = np.r_[outline.lengths[on_ground], np.full(len(near), _APRON_WEIGHT * outline.lengths.mean())]
        plane = _fitted(points, weights)
    offsets = points[:, :2] - np.average(points[:, :2], axis=0, weights=weights)
    return Toe(on_ground, plane, offsets.T * weights @ offsets / weights.sum())


def _fitted(points: np.ndarray, weights: np.ndarray) -> Plane:
    """It stays level across a line of points."""
    middle = np.average(points, axis=0, weights=weights)
    offsets, shares = points - middle, weights / weights.sum()
    slopes = np.linalg.solve(
        offsets[:, :2].T * shares @ offsets[:, :2] + 1e-4 * np.eye(2), offsets[:, :2].T * shares @ offsets[:, 2]
    )
    return Plane(float(middle[2] - middle[:2] @ slopes), *slopes.tolist())


def _lowest_plane(samples: np.ndarray, lengths: np.ndarray, apron: np.ndarray, level: float) -> Plane:
    """Of planes through three places, that which most lie on and which little of the outline lies under."""
    points = np.concatenate([samples, apron[:: len(apron) // _MOST_SAMPLES + 1]])
    weights = np.r_[lengths, np.full(len(points) - len(samples), 0.2 * lengths.mean())]
    random, best, best_score = np.random.default_rng(0), _fitted(samples, lengths), -math.inf
    lower_half = np.argsort(samples[:, 2] - best.at(samples))[: len(samples) // 2 + 1]
    for trial in range(_TRIALS):
        chosen = [
            lower_half[random.integers(len(lower_half))],
            *random.integers(len(points) if trial % 2 else len(samples), size=2),
        ]
        plane = _fitted(points[chosen], np.ones(3)) if trial else best
        above = points[:, 2] - plane.at(points)
        score = weights @ np.exp(-0.5 * (above / level) ** 2) - 3 * lengths @ np.clip(
            -above[: len(samples)] / _RAISED - 0.5, 0, 1
        )
        if score > best_score:
            best, best_score = plane, score
    return best


def _stretches_with(marks: np.ndarray, members: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """The unbroken stretches of members, around each ring, that have a mark. Each is one sample longer at both ends."""
    found = np.zeros(len(marks), bool)
    for ring in np.unique(rings):
        own = np.flatnonzero(rings == ring)
        own = np.roll(own, -int(np.argmin(members[own])))
        numbers = np.cumsum(~members[own])
        marked = members[own] & np.isin(numbers, numbers[marks[own] & members[own]])
        found[own] = marked | np.roll(marked, 1) | np.roll(marked, -1)
    return found
