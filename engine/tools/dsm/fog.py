"""Fog, smoke and low cloud: bodies of points that float high above the rest, and are neither surfaces nor wires.

Space is divided into cubes, and cubes with points that touch make a body. The survey is judged in windows that are
fixed on the map, so no result depends on the tiles.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.crs import Crs
from ...geometry.grid import Tile, split
from ...methods.ground.cells import Block
from ...points.store import PointStore
from ...points.tiles import OwnPoints, Squares, box_around, points_in

# In metres, and in point spacings if that is more.
_CUBE_METRES, _CUBE_SPACINGS = 4.0, 2.5
# In cubes: the side of a window, the margin that is seen around it, and the side of a piece that is gathered at once.
_WINDOW, _MARGIN, _PIECE = 96, 16, 32
# In metres. Fog reaches at least this high above the ground, which few trees do. Nothing is sought past the ceiling.
_LEAST_HEIGHT, _CEILING = 35.0, 2000.0
# In metres: the clear air beneath a body that is thin, one whose top is ragged, and any other.
_UNDER_THIN, _UNDER_RAGGED, _UNDER_ANY = 8.0, 16.0, 48.0
# A thin body has less than this share of the points in its columns.
_THIN = 1 / 3
# What lies beneath a body may be low noise if it has less than this share of the survey's usual density.
_SCANT = 0.1
# In metres: by how much a ragged top typically differs from its neighbours, and the least spread across a body.
_RAGGED, _LEAST_SPREAD = 1.0, 1.5
# A point's neighbours fill a volume if their least spread is this share of their greatest, and this many metres.
_NEIGHBOURS, _FULLNESS, _THICKNESS = 16, 0.25, 0.1
# A body has wires if over this share of its points lie in line with their two nearest, to within this cosine.
_IN_LINE, _STRAIGHT = 0.2, 0.98
_JUDGED_POINTS, _JUDGED_DENSITY = 400, 8.0
# In cubes: lesser bodies this near to fog are its wisps.
_WISP_REACH = 3


class Fog(NamedTuple):
    """The cubes that hold it, as sorted numbers within a box of them that starts at `corner` and has this `shape`."""

    size: np.ndarray
    corner: np.ndarray
    shape: tuple[int, ...]
    numbers: np.ndarray

    @classmethod
    def of(cls, cubes: np.ndarray, size: np.ndarray) -> Fog:
        corner = cubes.min(axis=0)
        shape = tuple((cubes.max(axis=0) - corner + 1).tolist())
        return cls(size, corner, shape, np.sort(np.ravel_multi_index(tuple((cubes - corner).T), shape)))

    def holds(self, points: np.ndarray) -> np.ndarray:
        cubes = np.floor(points[:, :3] / self.size).astype(np.int64) - self.corner
        inside = np.asarray(((cubes >= 0) & (cubes < self.shape)).all(axis=1))
        inside[inside] = np.isin(np.ravel_multi_index(tuple(cubes[inside].T), self.shape), self.numbers)
        return inside


@dataclass(frozen=True)
class FogFinder:
    """`cube` and `spacing` are in metres, and `units` are the metres in a unit of x, y and z."""

    store: PointStore
    cube: float
    spacing: float
    units: np.ndarray

    @classmethod
    def of(cls, store: PointStore, spacing: float, crs: Crs) -> FogFinder:
        metres = spacing * crs.map_unit
        units = np.array([crs.map_unit, crs.map_unit, crs.z_unit])
        return cls(store, max(_CUBE_METRES, _CUBE_SPACINGS * metres), metres, units)

    @property
    def size(self) -> np.ndarray:
        """Of a cube, in the survey's units."""
        return np.asarray(np.array([self.cube, self.cube, _CUBE_METRES]) / self.units)

    def suspect_windows(self, block: Block, strays: np.ndarray, own: Tile) -> set[Tile]:
        """Those in which one of the block's `own` cells has points far above each other. Most surveys have none."""
        z, least = block.points[:, 2], _LEAST_HEIGHT / self.units[2]
        if not len(z) or np.ptp(z) < least:
            return set()
        z = np.where(strays | ~block.within(own), np.nan, z)
        starts = block.starts[:-2][np.diff(block.starts[:-1]) > 0]
        tall = starts[np.fmax.reduceat(z, starts) - np.fmin.reduceat(z, starts) >= least]
        homes = np.floor(block.points[tall, :2] / self.size[:2]).astype(np.int64) // _WINDOW
        return {Tile(col * _WINDOW, row * _WINDOW, _WINDOW, _WINDOW) for col, row in set(map(tuple, homes.tolist()))}

    def __call__(self, window: Tile) -> np.ndarray:
        """The cubes of fog in a window and its margin, as rows of their places along x, y and z."""
        from scipy import ndimage  # which most surveys need not wait for

        area = window.grown(_MARGIN)
        counts, corner = self._counts(area)
        bodies, count = ndimage.label(counts > 0, np.ones((3, 3, 3)))
        floating = _floating(bodies, count)
        below = np.where(floating[bodies], 0, counts)
        is_fog = np.zeros(count + 1, bool)
        boxes, sizes = ndimage.find_objects(bodies), np.bincount(bodies.ravel(), counts.ravel(), count + 1)
        for body in np.flatnonzero(floating & (sizes >= _NEIGHBOURS)).tolist():
            columns = boxes[body - 1][:2]
            start = corner + np.array([columns[0].start, columns[1].start, 0])
            is_fog[body] = self._is_fog(np.where(bodies[columns] == body, counts[columns], 0), below[columns], start)
        if is_fog.any():
            near = bodies[ndimage.maximum_filter(is_fog[bodies], 2 * _WISP_REACH + 1)]
            high = np.arange(counts.shape[2]) - _highest(below > 0)[..., None] > _UNDER_THIN / _CUBE_METRES
            is_low = np.bincount(bodies[~high], minlength=count + 1) > 0
            is_fog[near] |= floating[near] & ~is_low[near] & (sizes[near] < _NEIGHBOURS)
        return np.asarray(np.argwhere(is_fog[bodies]) + corner)

    def _pieces(self, area: Tile) -> Iterator[tuple[Tile, OwnPoints]]:
        """The points of some columns, a few at a time."""
        squares = Squares(float(self.size[0]))
        for piece in split(area, _PIECE):
            if self.store.may_have_points(box_around(squares, piece)):
                yield piece, points_in(self.store, squares, piece)

    def _counts(self, area: Tile) -> tuple[np.ndarray, np.ndarray]:
        """The points in each cube, by x, y and z, and the place of the first cube."""
        reach, found = math.ceil(_CEILING / _CUBE_METRES), []
        for piece, (points, columns) in self._pieces(area):
            if not len(points):
                continue
            levels = np.floor(points[:, 2] / self.size[2]).astype(np.int64)
            middle = int(np.median(levels[::16]))
            levels = levels.clip(middle - reach, middle + reach)
            lowest, size = levels.min(), piece.cols * piece.rows
            counts = np.bincount((levels - lowest) * size + columns)
            filled = np.flatnonzero(counts)
            rows, cols = np.divmod(filled % size, piece.cols)
            found.append(np.column_stack([cols + piece.col, rows + piece.row, filled // size + lowest, counts[filled]]))
        table = np.concatenate(found)
        table = table[np.abs(table[:, 2] - np.median(table[:, 2])) <= reach + 1]
        corner = table[:, :3].min(axis=0)
        counts = np.zeros(table[:, :3].max(axis=0) - corner + 1, np.int32)
        counts[tuple((table[:, :3] - corner).T)] = table[:, 3]
        return counts, corner

    def _is_fog(self, own: np.ndarray, others: np.ndarray, corner: np.ndarray) -> bool:
        """From the counts of a body's cubes and of those that do not float, whose first is at `corner`."""
        bottom, top = np.argmax(own > 0, axis=2), _highest(own > 0)
        beneath = np.where(np.arange(own.shape[2]) < bottom[..., None], others, 0)
        columns = (top >= 0) & beneath.any(axis=2)
        if not columns.any():
            return False
        height = _CUBE_METRES * np.quantile((top - np.argmax(beneath > 0, axis=2))[columns], 0.75)
        clear = _CUBE_METRES * np.median((bottom - _highest(beneath > 0))[columns] - 1)
        share = own.sum() / (own.sum() + beneath.sum())
        if height < _LEAST_HEIGHT or clear < (_UNDER_THIN if share < _THIN else _UNDER_RAGGED):
            return False
        if beneath.sum() < _SCANT * np.count_nonzero(columns) * (self.cube / self.spacing) ** 2:
            return False
        body = Fog.of(np.argwhere(own) + corner, self.size)
        area = Tile(*corner[:2].tolist(), *own.shape[:2])
        points = np.concatenate([near[body.holds(near), :3] for _, (near, _) in self._pieces(area)]) * self.units
        points = points[np.lexsort(points.T)]
        points = points[:: math.ceil(len(points) / (_JUDGED_DENSITY * np.count_nonzero(top >= 0) * self.cube**2))]
        is_out_of_place = share < _THIN or clear >= _UNDER_ANY or _is_ragged(points, max(2 * self.spacing, 1.0))
        return is_out_of_place and _fills_a_volume(points - points[0])


def _highest(filled: np.ndarray) -> np.ndarray:
    """The last filled cube of each column, or −1."""
    return np.where(filled.any(axis=2), filled.shape[2] - 1 - np.argmax(filled[..., ::-1], axis=2), -1)


def _floating(bodies: np.ndarray, count: int) -> np.ndarray:
    """For each body, whether most of its columns have another one beneath it."""
    x, y, z = np.nonzero(bodies)
    columns, numbers = x * bodies.shape[1] + y, bodies[x, y, z]
    _, firsts = np.unique(columns * (count + 1) + numbers, return_index=True)
    is_lowest = np.r_[True, columns[1:] != columns[:-1]]
    lowest, all_columns = (np.bincount(numbers[rows], minlength=count + 1) for rows in (is_lowest, firsts))
    return np.asarray(2 * lowest < all_columns)


def _is_ragged(points: np.ndarray, side: float) -> bool:
    """A crown has an outline, and fog thins out."""
    cells = np.floor(points[:, :2] / side).astype(np.int64)
    cells -= cells.min(axis=0)
    tops = np.full(cells.max(axis=0) + 1, np.nan)
    np.fmax.at(tops, tuple(cells.T), points[:, 2])
    bends = np.concatenate([np.diff(tops, 2, axis=axis).ravel() for axis in (0, 1)]) / 2
    bends = np.abs(bends[np.isfinite(bends)])
    return not len(bends) or bool(np.median(bends) > _RAGGED * math.sqrt(side))


def _fills_a_volume(points: np.ndarray) -> bool:
    """As no deck, roof, jib or wire does."""
    from scipy.spatial import cKDTree

    if len(points) < _NEIGHBOURS or np.linalg.eigvalsh(np.cov(points[:, :2].T))[0] < _LEAST_SPREAD**2:
        return False
    near = points[cKDTree(points).query(points[:: len(points) // _JUDGED_POINTS + 1], _NEIGHBOURS)[1]]
    one, other = near[:, 1] - near[:, 0], near[:, 2] - near[:, 0]
    in_line = np.abs((one * other).sum(axis=1)) > _STRAIGHT * np.prod(np.linalg.norm([one, other], axis=2), axis=0)
    spreads = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False) / math.sqrt(_NEIGHBOURS)
    is_full = (spreads[:, 2] > _FULLNESS * spreads[:, 0]) & (spreads[:, 2] > _THICKNESS)
    return bool(in_line.mean() <= _IN_LINE and is_full.mean() > 0.5)
