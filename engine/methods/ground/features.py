"""What the networks are told about each cell. A change here needs a new model: see `training/`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....kernels.compiler.vectors import MOST_LANES, aligned_zeros
from ....kernels.ground import directional_scans as scans
from ....kernels.ground import narrow_planes
from ....kernels.ground import segments as patches
from ....kernels.ground import wide_planes as planes
from ....kernels.ground.lowest_points import (
    APART,
    COUNT,
    EARLIER_ECHO,
    EARLIER_SHARE,
    ECHO,
    LAST_ECHO,
    LAST_SHARE,
    SUPPORT,
    THICKNESS,
    TILT,
    TOP,
    Z,
)  # fmt: skip
from ...rasters.morphology import dilated, eroded
from .cells import CellPlanes

# Radii in cells.
_OPENINGS, _EROSIONS, _CLOSINGS = (1, 2, 4, 7, 15, 31, 63), (3, 15, 63), (1, 3, 7)
_GROUND_OPENINGS, _LEVELLED_OPENINGS = (3, 7, 15, 31), (2, 6)
# Neighbours join in a patch up to this step in metres plus this slope.
_JOINS = ((0.1, 0.25), (0.3, 0.6))
_LEVELS = 4
_FAR = np.float32(1e6)
_NARROW = narrow_planes.FEATURES
_OF_LAYERS = 11
_OF_CANDIDATES = _OF_LAYERS + 17 + len(_OPENINGS) + len(_EROSIONS) + len(_CLOSINGS) + 6 * len(_JOINS)
_OF_GROUND = (
    _LEVELS * planes.PER_FIT + _NARROW + scans.FINDINGS * scans.PER_FINDING
    + len(_GROUND_OPENINGS) + len(_LEVELLED_OPENINGS) + 1 + len(_JOINS) + 7
)  # fmt: skip
# The features that are the candidate's height above the narrowest plane and above the opening of 7 cells, its depth
# below the widest closing, and the mean depth of the steps down from its wider patch.
ABOVE_PLANE = _OF_CANDIDATES + _LEVELS * planes.PER_FIT
ABOVE_OPENING, BELOW_CLOSING = 16 + _OPENINGS.index(7), 16 + len(_OPENINGS) + len(_EROSIONS) + len(_CLOSINGS)
PATCH_DEPTH = _OF_CANDIDATES - _OF_LAYERS - 4
CELL_FEATURES = _OF_CANDIDATES + _OF_GROUND


class CellFeatures:
    """`values` is [feature, row, col]: first those of the candidates alone, then those that depend on the ground."""

    def __init__(self, cells: CellPlanes) -> None:
        self.cells = cells
        self.values = np.zeros((CELL_FEATURES, *cells.shape), np.float32)
        self._patches: list[tuple[np.ndarray, np.ndarray]] = []

    def first_guess(self) -> np.ndarray:
        """A chance of ground to start from: high where the candidate is near an opening of the surface."""
        filled = self.cells.filled
        above = next(_above_openings(self.cells.lowest[Z], filled, filled, (4,)))
        above /= 0.3 * self.cells.frame.metres + 0.2
        return np.where(filled, 0.9 / (1 + above * above), np.float32(0))

    def describe_candidates(self) -> None:
        for row, values in zip(range(_OF_CANDIDATES), self._of_candidates()):
            self.values[row] = values

    def describe_ground(self, chance: np.ndarray, noise: np.ndarray, wanted: np.ndarray) -> None:
        """`wanted` are the cells that are to be judged. The others' features are left incomplete."""
        cells, filled = self.cells, self.cells.filled
        rows = self.values[_OF_CANDIDATES:]
        wide, narrow = np.split(rows[: _LEVELS * planes.PER_FIT + _NARROW], [_LEVELS * planes.PER_FIT])
        of_scans, rest = np.split(rows[len(wide) + len(narrow) :], [scans.FINDINGS * scans.PER_FINDING])
        plane = _fit_wide(cells, chance, filled, wide)
        _fit_narrow(cells, chance, wanted, plane, narrow)
        unseen = _scan(cells, chance, of_scans)
        levelled = wide[planes.PER_FIT * (_LEVELS - 2)]
        others = [
            *_above_openings(cells.lowest[Z], filled & (chance > 0.5), filled, _GROUND_OPENINGS),
            *_above_openings(levelled, filled, filled, _LEVELLED_OPENINGS),
            levelled - eroded(np.where(filled, levelled, _FAR), 3),
            *(self._patch_mean(chance, *patch) for patch in self._patches),
            chance,
            1 - chance,
            mean_around(chance, 1),
            _weighted_mean(np.minimum(wide[1], 2), chance, 8),
            mean_around(noise, 10) * 10,
            unseen,
            (levelled + cells.stand_in[Z] - cells.lowest[Z]) * (cells.stand_in[SUPPORT] > 0),
        ]
        for row, values in zip(rest, others):
            row[:] = values

    def _of_candidates(self) -> Iterator[np.ndarray | float]:
        cells, filled = self.cells, self.cells.filled
        lowest, stand_in, contents = cells.lowest, cells.stand_in, cells.contents
        z, count, depth = lowest[Z], np.maximum(contents[COUNT], 1), (contents[TOP] - lowest[Z]) * filled
        several = contents[LAST_SHARE] + contents[EARLIER_SHARE]
        yield from (cells.frame.metres, count / 10, lowest[SUPPORT] - 1, lowest[SUPPORT] / count, depth)
        yield from ((stand_in[Z] - z) * (stand_in[SUPPORT] > 0), stand_in[SUPPORT] / count)
        yield from (lowest[ECHO] == LAST_ECHO, lowest[ECHO] == EARLIER_ECHO, several)
        for radius, values in ((2, depth), (12, count / 10 * filled)):
            occupied = mean_around(filled.astype(np.float32), radius)
            yield occupied
            yield from (mean_around(each, radius) / np.maximum(occupied, 1e-3) for each in (several, values))
        openings = list(_above_openings(z, filled, filled, _OPENINGS))
        closings = list(_above_openings(-z, filled, filled, _CLOSINGS))
        yield from openings
        yield _weighted_mean(np.minimum(openings[0] + closings[0], 1), filled.astype(np.float32), 6)
        floor, done = np.where(filled, z, _FAR), 0
        for radius in _EROSIONS:
            floor, done = eroded(floor, radius, done), radius
            yield z - floor
        yield from closings
        self._patches = []
        for step, slope in _JOINS:
            yield from self._of_patches(step, slope)
        yield from self._of_layers(closings[-2], closings[-1])

    def _of_layers(self, narrow_hollow: np.ndarray, wide_hollow: np.ndarray) -> Iterator[np.ndarray]:
        """Whether the candidate lies in a hollow that has a lid, as noise does; and how thick its cell is."""
        cells, filled = self.cells, self.cells.filled
        z, top, lidded = cells.lowest[Z], cells.contents[TOP], cells.stand_in[SUPPORT] > 0
        gap, apart = (cells.stand_in[Z] - z) * lidded, cells.contents[APART] * lidded
        yield from (apart, (gap - narrow_hollow) * lidded, (top - z - wide_hollow) * filled)
        unevenness = sum(next(_above_openings(surface, filled, filled, (1,))) for surface in (top, -top))
        yield _weighted_mean(np.minimum(unevenness, 1), filled.astype(np.float32), 2)
        share = cells.stand_in[SUPPORT] / np.maximum(cells.contents[COUNT], 1)
        for values in (share * (gap > 0.6), apart, np.minimum(gap, 2)):
            yield self._patch_mean(values, *self._patches[-1])
        thickness = cells.contents[THICKNESS]
        is_measured = (thickness > 0).astype(np.float32)
        yield from (cells.contents[TILT], 5 * thickness)
        yield from (_weighted_mean(np.minimum(5 * thickness, 2), is_measured, radius) for radius in (1, 4))

    def _of_patches(self, step: float, slope: float) -> Iterator[np.ndarray]:
        cells = self.cells
        numbers = np.arange(cells.shape[0] * cells.shape[1])
        tallies = np.zeros((len(numbers), patches.TALLIES), np.float32)
        patches.find_patches(cells.lowest.reshape(-1, len(numbers)), cells.shape[1], step, slope, numbers, tallies)
        size, down, up, depth, height, east, north = tallies.take(numbers, axis=0).T.reshape(-1, *cells.shape)
        self._patches.append((numbers, np.maximum(size, 1)))
        yield np.sqrt(size) * (cells.frame.metres / 10)
        yield from ((down - up) / (down + up + 1), depth / (down + up + 1), height / (down + up + 1))
        yield from (np.sqrt(east * east + north * north) / (depth + 1), depth / (10 * np.sqrt(size) + 1))

    def _patch_mean(self, values: np.ndarray, numbers: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(numbers, values.ravel()).take(numbers).reshape(sizes.shape) / sizes)


def mean_around(values: np.ndarray, radius: int) -> np.ndarray:
    """Over a square, with zeros beyond the edges."""
    means = np.empty_like(values)
    planes.mean_around(values, radius, np.zeros(values.shape[1] + 2 * radius + 1), means)
    return means


def _weighted_mean(values: np.ndarray, weights: np.ndarray, radius: int) -> np.ndarray:
    return np.asarray(mean_around(values * weights, radius) / (mean_around(weights, radius) + 1e-3))


def _above_openings(
    z: np.ndarray, sources: np.ndarray, filled: np.ndarray, radii: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """Heights above the openings of the `sources`, by squares centred on filled cells. Zero if none is in reach."""
    floor, done = np.where(sources, z, _FAR), 0
    for radius in radii:
        floor, done = eroded(floor, radius, done), radius
        opening = dilated(np.where(filled & (floor < _FAR), floor, -_FAR), radius)
        yield (z - opening) * (opening > -_FAR)


def _fit_wide(cells: CellPlanes, chance: np.ndarray, wanted: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Fills PER_FIT features for each level from the narrowest, and returns the plane of that."""

    def halved(shape: tuple[int, ...]) -> np.ndarray:
        return np.zeros(((shape[0] + 1) // 2, (shape[1] + 1) // 2, planes.MOMENTS))

    sums, levels = halved(cells.shape), []
    planes.sum_in_pairs(cells.lowest, chance, sums)
    for level in range(1, _LEVELS + 1):
        spread, coarser = np.empty_like(sums), halved(sums.shape)
        planes.spread_sums(sums, np.zeros((sums.shape[1] + 2, planes.MOMENTS)), spread, coarser)
        levels.append((level, spread))
        sums = coarser
    plane = np.zeros((3, *cells.shape), np.float32)
    # Far from all ground, a candidate is taken to stand well above it.
    plane[planes.ABOVE] = 10
    for level, spread in reversed(levels):
        own = features[(level - 1) * planes.PER_FIT : level * planes.PER_FIT]
        planes.fit_wide(cells.lowest, chance, wanted, spread, level, cells.frame.metres, plane, own)
    return plane


def _fit_narrow(
    cells: CellPlanes, chance: np.ndarray, wanted: np.ndarray, plane: np.ndarray, features: np.ndarray
) -> None:
    work, chance = aligned_zeros((narrow_planes.SCRATCH,), np.float32), np.pad(chance, ((0, 2), (0, 0)))
    narrow_planes.fit_narrow(cells.lowest, chance, wanted, cells.frame.metres, work, plane, features)


def ground_planes(cells: CellPlanes, chance: np.ndarray) -> np.ndarray:
    """For each cell with points: the plane through the ground around it, the scatter about it, and its weight."""
    features, wanted = np.zeros((_NARROW, *cells.shape), np.float32), cells.contents[COUNT] > 0
    plane = _fit_wide(cells, chance, wanted, features)
    _fit_narrow(cells, chance, wanted, plane, features)
    return np.concatenate([plane, features[1:3]])


def scanned(cells: CellPlanes, chance: np.ndarray) -> np.ndarray:
    """[direction, finding, row, col] of `directional_scans`."""
    given = np.stack([cells.lowest[Z], cells.lowest[SUPPORT], chance])
    found = np.empty((len(scans.DIRECTIONS), scans.FINDINGS, *cells.shape), np.float32)
    # Whole rows advance at once, so the scans along them go down the transposed planes.
    upright, turned = (np.pad(each, ((0, 0), (0, 0), (0, MOST_LANES))) for each in (given, given.swapaxes(1, 2).copy()))
    for own, (down, across) in zip(found, scans.DIRECTIONS):
        lines = np.zeros((scans.LINE_STATE, sum(cells.shape) + 2 * MOST_LANES), np.float32)
        if down:
            scans.scan(upright, down, across, cells.frame.metres, lines, own)
        else:
            sideways = np.empty((scans.FINDINGS, *cells.shape[::-1]), np.float32)
            scans.scan(turned, across, 0, cells.frame.metres, lines, sideways)
            own[:] = sideways.swapaxes(1, 2)
    return found


def _scan(cells: CellPlanes, chance: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Returns the share of the directions from which no ground leads up to each cell, as at the survey's edge."""
    found = scanned(cells, chance)
    for finding, own in enumerate(features.reshape(scans.FINDINGS, scans.PER_FINDING, -1)):
        scans.rank_directions(found.reshape(*found.shape[:2], -1), finding, own)
    return np.asarray((found[:, scans.SLOPE] == 0).mean(axis=0, dtype=np.float32))
