"""A sample of the ground that two terrains share: places of the one, and windows of the other around them.

However large the terrains are, only some squares of them are read.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....kernels.search.buckets import Box
from ...geometry.crs import Crs
from ...geometry.grid import Grid, Tile
from ...geometry.local_frame import LocalFrame
from ...points.sampling import sample_points
from ...runtime.feedback import Stage
from ...runtime.progress import each_result
from ..change.area import Area
from .terrains import PointTerrain, Terrain
from .windows import HALO, Windows

# How far apart the terrains may lie, in working cells.
REACH = 48
# Finer cells than this, in metres, are merged while the overlap stays so many across. That lengthens the reach.
_FINEST_CELL, _FEWEST_ACROSS = 0.2, 200
# Cells of this share of the point spacing keep the detail that a TIN has.
_POINT_CELL = 0.5
# So few points, or points so many times further apart than the other's heights, are control points.
MOST_CONTROL_POINTS, _SPARSE = 2000, 4
_MOST_SQUARES, _SQUARE_CELLS, _SAMPLES_PER_SQUARE = 48, 128, 1200
_CONTROL_SQUARES, _CONTROL_SQUARE_CELLS, _CONTROL_SAMPLES = 200, 32, 20_000
# The ground is divided into about so many blocks, whose errors are taken to be independent.
_BLOCKS, _LEAST_BLOCK_CELLS = 64, 6


class Samples(NamedTuple):
    """Arrays, an entry each. `points` have smoothed heights, and `given` are those before smoothing.

    Control points are not smoothed, and have no `slopes`.
    """

    points: np.ndarray
    given: np.ndarray
    slopes: np.ndarray
    window: np.ndarray

    def where(self, mask: np.ndarray) -> Samples:
        return Samples(*(values[mask] for values in self))


@dataclass(frozen=True)
class Overlap:
    """The samples are of the reference and the windows of the input, unless it `samples_the_input`.

    Lengths are metres of the `frame`. Each sample stands for a square with sides of `stride`.
    """

    frame: LocalFrame
    samples: Samples
    windows: Windows
    cell: float
    stride: float
    has_control_points: bool
    samples_the_input: bool

    def groups(self, side: float) -> np.ndarray:
        """For each sample, the number of the square of this side that holds it."""
        cols, rows = np.floor(self.samples.points[:, :2] / side).astype(np.int64).T
        return np.unique((rows << 32) + cols, return_inverse=True)[1]

    def blocks(self) -> np.ndarray:
        count = len(self.samples.given)
        if self.has_control_points and count <= 2 * _BLOCKS:
            return np.arange(count)
        return self.groups(max(self.stride * math.sqrt(count / _BLOCKS), _LEAST_BLOCK_CELLS * self.cell))


def find_overlap(
    moving: Terrain, reference: Terrain, crs: Crs, stable: Area | None, threads: int, stage: Stage,
    most_squares: int = _MOST_SQUARES,
) -> Overlap | None:  # fmt: skip
    """None if the two have no ground near each other, or none that is `stable`."""
    if not moving.bounds.meets(reference.bounds):
        return None
    common = moving.bounds.clipped(reference.bounds)
    frame = LocalFrame.of(common, crs)
    samples_the_input = _is_control(moving, reference) and (
        not _is_control(reference, moving) or moving.spacing[0] > reference.spacing[0]
    )
    sampled, other = (moving, reference) if samples_the_input else (reference, moving)
    control = sampled if isinstance(sampled, PointTerrain) and _is_control(sampled, other) else None
    cell = _working_cell([other] if control else [other, sampled], frame, common)
    squares = _Squares(other, frame, cell, _CONTROL_SQUARE_CELLS if control else _SQUARE_CELLS, threads)
    if control:
        found = squares.around_control_points(control, stable, stage)
    else:
        found = squares.of_surface(sampled, stable, most_squares, stage)
    return found and Overlap(frame, *found[:2], cell, found[2], bool(control), samples_the_input)


def _is_control(terrain: Terrain, other: Terrain) -> bool:
    if not isinstance(terrain, PointTerrain):
        return False
    return terrain.points.store.count <= MOST_CONTROL_POINTS or 0 < _SPARSE * other.spacing.max() < terrain.spacing[0]


def _working_cell(terrains: list[Terrain], frame: LocalFrame, common: Box) -> float:
    spacings = (terrain.spacing * (_POINT_CELL if isinstance(terrain, PointTerrain) else 1) for terrain in terrains)
    spacing = max(float((each * frame.metres[:2]).max()) for each in spacings) or _FINEST_CELL
    across = math.sqrt(common.width * common.height * frame.metres[:2].prod())
    return spacing * max(min(math.ceil(_FINEST_CELL / spacing - 0.01), int(across / spacing / _FEWEST_ACROSS)), 1)


class _Squares:
    """Squares of the frame, each named by its column and row as a complex number. `other` gives the windows."""

    def __init__(self, other: Terrain, frame: LocalFrame, cell: float, cells: int, threads: int) -> None:
        self._other, self._frame, self._cell, self._side, self._threads = other, frame, cell, cell * cells, threads
        self._grid = other.grid(cell / frame.metres[:2])

    def _box(self, square: complex, margin: float = 0.0) -> Box:
        corner = np.array([square.real, square.imag]) * self._side
        return Box(*self._frame.on_map(np.array([corner - margin, corner + self._side + margin])).ravel().tolist())

    def _holding(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(np.floor(places / self._side) @ (1, 1j))

    def _tile(self, grid: Grid, square: complex, margin: float) -> Tile:
        """Of the same size for every square."""
        steps = np.abs([grid.x.step, grid.y.step]) * self._frame.metres[:2]
        cols, rows = (np.ceil((self._side + 2 * margin) / steps).astype(int) + 1).tolist()
        return grid.cells_under(self._box(square, margin))._replace(cols=cols, rows=rows).grown(HALO)

    def _window(self, square: complex) -> tuple[Tile, np.ndarray] | None:
        tile = self._tile(self._grid, square, (REACH + HALO) * self._cell)
        heights = self._other.heights(self._grid, tile)
        return None if np.isnan(heights).all() else (tile, heights)

    def _windows(self, grid: Grid, cut: list[tuple[Tile, np.ndarray]]) -> Windows:
        return Windows(grid, [tile for tile, _ in cut], [heights for _, heights in cut], self._frame)

    def _drawn(self, sampled: Terrain, stable: Area | None) -> Iterator[complex]:
        """At random, but always alike."""
        common = self._other.bounds.clipped(sampled.bounds)
        low, high = np.floor(self._frame.local(np.array(common[::2]), np.array(common[1::2])) / self._side)
        cols, rows = (high - low + 1).astype(int).tolist()
        for number in np.random.default_rng(0).permutation(cols * rows):
            square = complex(low[0] + number % cols, low[1] + number // cols)
            box = self._box(square)
            is_stable = stable is None or any(polygon.bounds.meets(box) for polygon in stable.polygons.members)
            if is_stable and sampled.may_cover(box) and self._other.may_cover(box):
                yield square

    def of_surface(
        self, sampled: Terrain, stable: Area | None, most: int, stage: Stage
    ) -> tuple[Samples, Windows, float] | None:
        grid = sampled.grid(self._cell / self._frame.metres[:2])

        def cut(square: complex) -> tuple[tuple[Tile, np.ndarray], tuple[Tile, np.ndarray], np.ndarray] | None:
            tile = self._tile(grid, square, 0.0)
            heights, (xs, ys) = sampled.heights(grid, tile), grid.centres(tile)
            box, is_own = self._box(square), ~np.isnan(heights)
            is_own &= ((ys >= box.south) & (ys < box.north))[:, None] & (xs >= box.west) & (xs < box.east)
            if stable:
                is_own &= stable.polygons.covers(xs, ys)
            window = self._window(square) if is_own.any() else None
            return window and ((tile, heights), window, is_own)

        cuts = each_result(cut, self._drawn(sampled, stable), self._threads, stage.still(), total=most, ahead=1)
        found = list(islice(filter(None, cuts), most))
        if not found:
            return None
        own, windows = self._windows(grid, [each[0] for each in found]), [each[1] for each in found]
        is_own = np.array([each[2] for each in found])
        stride = max(round(math.sqrt(is_own.sum() / (most * _SAMPLES_PER_SQUARE)) + 0.2), 1)
        window, rows, cols = np.nonzero(is_own[:, ::stride, ::stride])
        places = own.centres(window, cols * stride, rows * stride)
        heights, slopes = own.smooth_at(window, places)
        samples = Samples(np.column_stack([places, heights]), own.given_at(window, places), slopes, window)
        spacing = stride * math.sqrt(abs(own.steps.prod()))
        return samples.where(np.isfinite(heights)), self._windows(self._grid, windows), spacing

    def around_control_points(
        self, control: PointTerrain, stable: Area | None, stage: Stage
    ) -> tuple[Samples, Windows, float] | None:
        box = self._other.bounds.grown(REACH * self._grid.cell_size).clipped(control.bounds)
        share = box.width * box.height / max(control.bounds.width * control.bounds.height, 1e-30)
        points = sample_points(control.points.store, int(_CONTROL_SAMPLES / max(share, 0.01)), self._threads)[:, :3]
        points = points[((points[:, :2] >= box[:2]) & (points[:, :2] <= box[2:])).all(axis=1)]
        if stable:
            points = points[stable.contains(points[:, 0], points[:, 1])]
        points = self._frame.local_points(points * (1, 1, control.factor))
        squares, homes = np.unique(self._holding(points[:, :2]), return_inverse=True)
        drawn = np.random.default_rng(0).permutation(len(squares))
        cuts = zip(drawn, each_result(self._window, squares[drawn].tolist(), self._threads, stage.still(), ahead=1))
        found = list(islice(((number, window) for number, window in cuts if window), _CONTROL_SQUARES))
        if not found:
            return None
        window_of = np.full(len(squares), -1)
        window_of[[number for number, _ in found]] = np.arange(len(found))
        samples = Samples(points, points[:, 2], np.full((len(points), 2), np.nan), window_of[homes])
        samples = samples.where(samples.window >= 0)
        spacing = math.sqrt(np.ptp(samples.points[:, :2], axis=0).prod() / len(samples.given))
        return samples, self._windows(self._grid, [window for _, window in found]), spacing
