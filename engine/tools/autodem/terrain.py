"""One tile of the DEM: the chosen method among the points, kriging across the gaps, and the water on top."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....kernels.points.land_cover import BRIDGE, BUILDING, LEAVES, SOLID
from ....kernels.points.land_cover import WATER as WATER_RETURNS
from ...geometry.grid import Grid, Tile
from ...geometry.polygons import Polygons
from ...methods.gaps.blending import blended, in_wide_gaps, share_of_gap
from ...methods.gaps.filler import HALO, GapFiller
from ...methods.land_cover import LandCover
from ...methods.review.doubts import DoubtAreas
from ...methods.water.bodies import Waters
from ...points.tiler import GriddingMethod, Neighbourhood
from .reach import Reach

VOID, MEASURED, FILLED, WATER = range(4)


def _nodes_of(cells: np.ndarray, xs: np.ndarray, _ys: np.ndarray) -> np.ndarray:
    """The centres or the corners of these cells, whichever a method asks for."""
    if len(xs) == cells.shape[1]:
        return cells.copy()
    padded = np.pad(cells, 1)
    return np.asarray(padded[1:, 1:] | padded[1:, :-1] | padded[:-1, 1:] | padded[:-1, :-1])


class Hidden(NamedTuple):
    """Ground that was surveyed but not seen, and how far from the points it is filled under buildings and otherwise."""

    cover: LandCover
    under_buildings: Reach
    under_others: Reach

    def cells(self, tile: Tile, xs: np.ndarray, ys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        built_over = self.under_buildings.cells(tile, wanted & self.cover.near_kinds(xs, ys, BUILDING | BRIDGE))
        grown_over = wanted & ~built_over & self.cover.near_kinds(xs, ys, LEAVES | SOLID)
        return np.asarray(built_over | self.under_others.cells(tile, grown_over))


class TerrainTile(NamedTuple):
    heights: np.ndarray
    origins: np.ndarray
    deviations: np.ndarray


@dataclass(frozen=True)
class Terrain:
    """
    method: None if the filling of gaps serves everywhere.
    without_lines: the points less those of any break lines, which alone do not tell the slope beside them.
    near: the cells within MAX_GAP of a point.
    hidden: what is filled beyond that too, if anything.
    always_wet: for each water body, whether it holds beyond MAX_GAP.
    floor: the height below which no land is put.
    uncertainty, deviation_scale: the deviation among the points, and the factor for that in gaps, if they are wanted.
    """

    grid: Grid
    method: GriddingMethod | None
    filler: GapFiller
    without_lines: Neighbourhood | None
    near: Reach
    hidden: Hidden | None
    boundary: Polygons | None
    waters: Waters
    always_wet: np.ndarray
    water_rule: str
    floor: float
    doubts: DoubtAreas
    uncertainty: GriddingMethod | None
    deviation_scale: float | None

    def __call__(self, tile: Tile) -> TerrainTile:
        xs, ys = self.grid.centres(tile)
        levels_around, bodies = self.waters.on_nodes(*self.grid.centres(tile.grown(1)))
        levels, bodies = levels_around[1:-1, 1:-1], bodies[1:-1, 1:-1]
        inside = self.boundary.covers(xs, ys) if self.boundary else np.ones(levels.shape, bool)
        near = self.near.cells(tile, inside)
        wet = inside & (bodies >= 0)
        wet[wet] = near[wet] | self.always_wet[bodies[wet]]
        land = inside & (bodies < 0)
        if self.hidden and (land & ~near).any():
            land &= near | self.hidden.cells(tile, xs, ys, land & ~near)
        else:
            land &= near

        wanted = land | wet if self.water_rule == "fill" else land
        if self.water_rule == "flatten" and self.deviation_scale is not None and self.filler.cover:
            # Near the shore, water without returns might be land. The ground's own height there measures that.
            wanted = land | (wet & near & ~self.filler.cover.near_kinds(xs, ys, WATER_RETURNS))
        heights, origins, deviations = self._ground(tile, wanted)
        if self.water_rule == "flatten" and np.isfinite(levels_around).any():
            # No water stands above the cells that border it.
            beside = np.fmax.reduce(
                [levels_around[row:, col:][: tile.rows, : tile.cols] for row, col in np.ndindex(3, 3)]
            )
            of_level = np.array([body.deviation for body in self.waters.bodies])[bodies[wet]]
            deviations[wet] = np.hypot(of_level, np.fmax(heights[wet] - levels[wet], 0))
            heights = np.where(wet, levels, np.where(heights < beside, beside, heights))
        origins[wet] = WATER
        if self.deviation_scale is not None:
            deviations = np.hypot(deviations, self.doubts.deviations(xs, ys))
        return TerrainTile(heights.astype(np.float32), origins, deviations.astype(np.float32))

    def _ground(self, tile: Tile, wanted: np.ndarray) -> TerrainTile:
        grid, filler = self.grid, self.filler
        heights, deviations = np.full((2, *wanted.shape), np.nan)
        origins = np.zeros(wanted.shape, np.uint8)
        if not wanted.any():
            return TerrainTile(heights, origins, deviations)
        (rows, cols), (xs, ys) = np.nonzero(wanted), grid.centres(tile)
        x, y = xs[cols], ys[rows]
        index = filler.index_around(grid.bounds(tile))
        points = replace(filler.points, held=index)
        measured = (
            self.without_lines.index(grid.bounds(tile).grown(HALO * points.spacing)) if self.without_lines else index
        )
        shares = share_of_gap(measured, x, y, points.spacing, grid.cell_size)
        origins[wanted] = np.where(shares < 0.5, MEASURED, FILLED)
        if points.walls is None:
            shares = in_wide_gaps(shares, index, x, y, points.spacing)
        if filler.cover:  # or a slope would run on under the eaves, and leave a lip
            shares = np.maximum(shares, filler.cover.roofed(x, y))

        local, among_points = np.full((2, len(x)), np.nan), wanted.copy()
        among_points[wanted] = (shares < 1) | (points.walls is not None)
        points = replace(points, focus=partial(_nodes_of, among_points))
        for values, method in zip(local, (self.method, self.uncertainty)):
            if method and among_points.any():
                values[:] = method(points, grid, tile).reshape(-1, *wanted.shape)[0][wanted]
        gap = (shares > 0) | np.isnan(local[0])
        if self.deviation_scale is not None:
            gap |= np.isnan(local[1])
        if gap.any():
            filling = filler.at(x[gap], y[gap], index) * [[1], [self.deviation_scale or 0.0]]
            local[:, gap] = blended(local[:, gap], filling, shares[gap])
        heights[wanted], deviations[wanted] = np.maximum(local[0], self.floor), local[1]
        origins[np.isnan(heights)] = VOID
        return TerrainTile(heights, origins, deviations)
