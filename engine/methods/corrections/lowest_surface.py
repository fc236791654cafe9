"""Which points are the ground, or the water, in an area that a user says has some."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ....kernels.ground.cell_map import EMPTY
from ....kernels.ground.lowest_points import ECHO_BITS
from ....kernels.ground.objects import MappedCells
from ...geometry.crs import Crs
from ...points.density import point_spacing
from ...points.selection import GROUND, UNCLASSIFIED
from ...points.store import Batch, PointStore
from ...points.tiler import Neighbourhood
from ...points.tiles import Squares
from ...rasters.morphology import dilated, eroded
from ...runtime.feedback import Stage
from ..ground.blocks import SurveyBlocks
from ..ground.cell_map import CellMap, mapped
from ..ground.cells import Block
from ..ground.classifier import Classifier
from ..ground.ground_height import TinLevel
from ..ground.model import shipped_model
from ..ground.scale import CellScale
from ..review.patches import PLANE, roughness_of

# In metres: the finest cells, and the slope that earth stands no steeper than.
_FINEST_CELL, _SLOPE = 0.5, 1.0
# A smooth surface is no bush if it has this many square metres, or this share of the area.
_LARGER_THAN_A_BUSH, _MUCH_OF_THE_AREA = 60.0, 0.2
# In metres: a point this near to the surface is on it; and the radius of a bush.
_ON_SURFACE, _BUSH_RADIUS = 0.15, 4.0
_STEEP_SHARE = 0.15
# In metres: water is level within squares of this side, and its returns lie within this of their lower quartile.
_REACH, _WAVES = 25.0, 0.2
_FEWEST_POINTS = 12


def ground_among(
    xyz: np.ndarray, returns: np.ndarray, crs: Crs, new_file: Callable[[], str], threads: int, stage: Stage
) -> np.ndarray:
    """Every wide and smooth lowest surface, whatever it stands on. Under plants it is what the networks find."""
    if len(xyz) < _FEWEST_POINTS:
        return np.asarray(xyz[:, 2] <= xyz[:, 2].min(initial=np.inf) + _ON_SURFACE / crs.z_unit)
    points = np.column_stack([xyz, np.arange(len(xyz)) << ECHO_BITS | returns])
    store, classes = PointStore([Batch.of(points)]), np.zeros(len(xyz), np.uint8)
    spacing = point_spacing(store, threads)
    blocks = SurveyBlocks(store, spacing, crs)
    Classifier(blocks, spacing, crs, shipped_model()).fill(
        classes, CellMap(blocks.scale, new_file), store, threads, stage
    )
    return _with_smooth_surfaces(classes == GROUND, points, store, spacing, crs)


def _with_smooth_surfaces(
    found: np.ndarray, points: np.ndarray, store: PointStore, spacing: float, crs: Crs
) -> np.ndarray:
    metres = max(1.5 * spacing * crs.map_unit, _FINEST_CELL)
    scale = CellScale(metres / crs.map_unit, metres, crs.z_unit)
    area = scale.squares.cells_under(store.bounds)
    block = Block.of(points, scale.side, area)
    planes = mapped(block, np.full(len(points), UNCLASSIFIED, np.uint8), scale, area)
    cells = MappedCells(*planes, metres)  # type: ignore[call-arg, arg-type]
    roughness, filled = roughness_of(cells, cells.kinds), cells.kinds != EMPTY
    # The foot of a bush is a crease, which parts it from the surface that it stands on.
    smooth = roughness < np.clip(3 * np.quantile(np.minimum(roughness[filled], 1), 0.3), PLANE, 3 * PLANE)
    patches, _ = ndimage.label(smooth, np.ones((3, 3)))
    is_wide = np.bincount(patches.ravel()) >= min(_LARGER_THAN_A_BUSH / metres**2, _MUCH_OF_THE_AREA * filled.sum())
    is_wide[0] = False
    surface = is_wide[patches]
    if np.count_nonzero(surface) < 3:
        return found
    cols, rows = scale.squares.cells_of(points[:, 0], points[:, 1])
    own = rows - area.row, cols - area.col
    is_lowest = surface[own] & ((points[:, 2] * crs.z_unit).astype(np.float32) == cells.heights[own])
    level = TinLevel(Neighbourhood(PointStore([Batch.of(points[is_lowest, :3])]), scale.side), crs.map_unit)
    near, closing = dilated(surface, 2)[own], math.ceil(_BUSH_RADIUS / metres)
    within = eroded(dilated(surface, closing), closing)
    asked, off = near | within[own], np.full(len(points), np.nan)
    off[asked] = (points[asked, 2] - level(points[asked, 0], points[asked, 1])) * crs.z_unit
    tolerance = _ON_SURFACE * math.sqrt(max(metres, 1))
    is_bush = (off > tolerance) & _steep_sided(cells, within & ~surface)[own]
    return np.asarray((near & (np.abs(off) < tolerance)) | (found & ~is_bush))


def _steep_sided(cells: MappedCells, standing: np.ndarray) -> np.ndarray:
    """The cells of those things on a surface that are steeper than earth stands, as bushes are and heaps are not."""
    filled, (pieces, _) = cells.kinds != EMPTY, ndimage.label(standing, np.ones((3, 3)))
    highest, lowest = np.where(filled, cells.heights, -np.inf), np.where(filled, cells.heights, np.inf)
    is_steep = dilated(highest, 1) - eroded(lowest, 1) > 2.6 * _SLOPE * cells.metres
    is_bush = np.bincount(pieces.ravel(), is_steep.ravel()) > _STEEP_SHARE * np.bincount(pieces.ravel())
    is_bush[0] = False
    return np.asarray(is_bush[pieces])


def water_among(xyz: np.ndarray, crs: Crs) -> np.ndarray:
    """Of points that were taken for ground, those that are no bank which the polygon has caught."""
    if not len(xyz):
        return np.zeros(0, bool)
    cols, rows = Squares(_REACH / crs.map_unit).cells_of(xyz[:, 0], xyz[:, 1])
    _, squares, counts = np.unique(cols + 1j * rows, return_inverse=True, return_counts=True)
    rising = xyz[np.lexsort((xyz[:, 2], squares)), 2]
    quartiles = rising[np.cumsum(counts) - counts + counts // 4]
    return np.asarray(np.abs(xyz[:, 2] - quartiles[squares]) * crs.z_unit <= _WAVES)
