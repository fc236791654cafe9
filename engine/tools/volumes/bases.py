"""The surface from which a polygon's volume is measured, and how sure its height is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Grid
from ...geometry.local_frame import LocalFrame
from ...geometry.polygons import Polygon
from ...io.raster.reader import Dem
from ...methods.ground.ground_height import GroundLevel
from ...rasters.lookup import interpolated
from .toe import Outline, Plane, Toe, find_toe

_NODES, _MOST_SOURCES = 64, 400
# The ground under a heap is taken to be as uneven as that around it, in so many patches that are independent.
_PATCHES = 4


class Base(NamedTuple):
    """`deviation` is that of its mean height, in metres. `raised` are the places on the map where its outline climbs,
    and `raised_share` and `void_share` are shares of the outline's length."""

    level: GroundLevel
    deviation: float
    noise: float
    raised: np.ndarray
    raised_share: float = 0.0
    void_share: float = 0.0


@dataclass(frozen=True)
class Level:
    height: float

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.full(np.broadcast(x, y).shape, self.height)


@dataclass(frozen=True)
class _BentPlane:
    """A plane, plus the `bends` at the cells of a grid."""

    frame: LocalFrame
    plane: Plane
    grid: Grid
    bends: np.ndarray

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        cols, rows = (
            axis.places_of(at).clip(0.5, axis.cells - 0.5) for axis, at in ((self.grid.x, x), (self.grid.y, y))
        )
        bends = interpolated(np.pad(self.bends, 1, "edge"), self.grid.whole.grown(1), cols, rows)
        return np.asarray((self.plane.at(self.frame.local(x, y)) + bends) / self.frame.metres[2])


def base_of(kind: str, given: GroundLevel | None, polygon: Polygon, dem: Dem) -> Base | None:
    """`given` is the base if it does not come from the outline. None if it does, and the outline has no heights."""
    frame = LocalFrame.of(polygon.bounds, dem.crs)
    outline, nowhere = Outline.of(polygon, frame, dem), np.empty((0, 2))
    known = np.isfinite(outline.heights)
    if given is not None:
        x, y = frame.on_map(outline.places).T
        apart = np.abs(outline.heights - given(x.copy(), y.copy()) * frame.metres[2])
        # Where the two agree best they are the same ground, and show how well the surveys fit.
        misfit = float(np.nanquantile(apart, 0.25)) / 0.32 if kind == "surface" and np.isfinite(apart).any() else 0.0
        return Base(given, misfit, outline.noise, nowhere)
    if not known.any():
        return None
    void_share = float(np.average(~known, weights=outline.lengths))
    if kind == "lowest":
        lowest = Level(float(np.nanmin(outline.heights) / frame.metres[2]))
        return Base(lowest, 2 * outline.noise, outline.noise, nowhere, 0.0, void_share)

    toe = find_toe(outline, polygon, frame, dem)
    residuals, side = (
        outline.heights - toe.plane.at(outline.places),
        max(polygon.bounds.width, polygon.bounds.height) / _NODES,
    )
    grid = Grid.covering(polygon.bounds.grown(side), side, side)
    bends = np.zeros((grid.rows, grid.cols))
    if kind == "outline":
        bends = _spread_inwards(outline, residuals, toe.on_ground, frame.local(*np.meshgrid(*grid.centres(grid.whole))))
    raised = known & ~toe.on_ground
    return Base(
        _BentPlane(frame, toe.plane, grid, bends),
        _deviation(outline, residuals, toe),
        outline.noise,
        frame.on_map(outline.places[raised]),
        float(np.average(raised, weights=outline.lengths)),
        void_share,
    )


def _spread_inwards(outline: Outline, residuals: np.ndarray, on_ground: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """By the inverse cube of the distance, which meets the outline and is smooth within. Where that is not on the
    ground, its residual runs evenly from one side to the other."""
    residuals, along = residuals.copy(), np.cumsum(outline.lengths)
    for ring in np.unique(outline.rings):
        own = outline.rings == ring
        given, missing, period = own & on_ground, own & ~on_ground, outline.lengths[own].sum()
        residuals[missing] = (
            np.interp(along[missing], along[given], residuals[given], period=period) if given.any() else 0
        )
    starts = np.arange(0, len(along), len(along) // _MOST_SOURCES + 1)
    lengths = np.add.reduceat(outline.lengths, starts)
    x, y, values = (
        np.add.reduceat(each * outline.lengths, starts) / lengths for each in (*outline.places.T, residuals)
    )
    weights = lengths / ((nodes[..., :1] - x) ** 2 + (nodes[..., 1:] - y) ** 2 + lengths**2 / 4) ** 1.5
    return np.asarray(weights @ values / weights.sum(axis=-1))


def _deviation(outline: Outline, residuals: np.ndarray, toe: Toe) -> float:
    """From the unevenness of the toe. A toe on one side only has to be carried across, which adds to it."""
    lengths, places = outline.lengths[toe.on_ground], outline.places[toe.on_ground]
    unevenness = math.sqrt(np.average(residuals[toe.on_ground] ** 2, weights=lengths))
    patches = max(_PATCHES * lengths.sum() / outline.lengths.sum(), 1)
    offset = np.average(outline.places, axis=0, weights=outline.lengths) - np.average(places, axis=0, weights=lengths)
    leverage = float(offset @ np.linalg.solve(toe.spread + 0.25 * np.eye(2), offset))
    return unevenness * math.sqrt(1 / _PATCHES + (1 + leverage) / patches)
