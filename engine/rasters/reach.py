"""Which cells lie within some distance of others."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.grid import Tile
from .sheet import Sheet

_SIDE = 512


def near_data(heights: Sheet, tile: Tile, width: float, height: float, reach: float) -> np.ndarray:
    """Which cells of a tile have a known cell within `reach`, for cells of this size."""
    around = tile.grown(math.ceil(reach / min(width, height))).clipped(heights.area)
    return _grown(~np.isnan(heights.read(around)), width, height, reach)[tile.within(around)]


def in_gaps(heights: Sheet, tile: Tile, width: float, height: float, radius: float, rim: float) -> np.ndarray:
    """Which cells of a tile lie in a circle of `radius` that has no known cell, and not within `rim` of one."""
    around = tile.grown(2 * math.ceil(radius / min(width, height))).clipped(heights.area)
    known = ~np.isnan(heights.read(around))
    circles = _grown(~_grown(known, width, height, radius), width, height, radius)
    return np.asarray(circles & ~_grown(known, width, height, rim))[tile.within(around)]


def _grown(cells: np.ndarray, width: float, height: float, reach: float) -> np.ndarray:
    """Which cells have a marked one within `reach`, centre to centre."""
    if cells.all() or not cells.any():
        return cells
    from scipy import ndimage  # which a job without a limit on gaps need not wait for

    return np.asarray(ndimage.distance_transform_edt(~cells, sampling=(height, width)) <= reach * (1 + 1e-9))


def side_for_reach(reach: float | None, cell_size: float) -> int:
    """A tile side at which looking `reach` beyond each tile does not multiply the work."""
    return _SIDE * min(max(math.ceil((reach or 0) / cell_size / _SIDE), 1), 8)
