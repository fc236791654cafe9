"""Where the filling of gaps takes over from a local method.

With all their neighbours on one side, local methods jump as those change. In a small gap the neighbours lie all round,
so only the wide gaps are handed over.
"""

from __future__ import annotations

import numpy as np

from ....kernels.search.neighbours import Index
from ...points.tiles import Squares
from ...rasters.lookup import interpolated
from ...rasters.morphology import dilated
from .filler import box_of, distances_to

# In spacings off the nearest point: where a gap starts, and within how many more the handover is done.
_GAP_STARTS, _HANDOVER = 1.2, 0.8
# A gap is wide if, within so many spacings of the place, it gets from the first to the second of these depths.
_LOOKS_AROUND, _WIDE_DEPTHS = 3, (2.8, 3.4)


def _smooth_step(along: np.ndarray) -> np.ndarray:
    along = np.clip(along, 0, 1)
    return np.asarray(along * along * (3 - 2 * along))


def share_of_gap(index: Index, x: np.ndarray, y: np.ndarray, spacing: float, cell_size: float) -> np.ndarray:
    """From 0 among the points to 1 in a gap of any width."""
    start, width = _GAP_STARTS * spacing + min(cell_size / 2, 2 * spacing), _HANDOVER * spacing
    return _smooth_step((distances_to(index, x, y, start + width, start) - start) / width)


def in_wide_gaps(shares: np.ndarray, index: Index, x: np.ndarray, y: np.ndarray, spacing: float) -> np.ndarray:
    """The `shares` of these places, faded to 0 in small gaps."""
    in_gap, shares = shares > 0, shares.copy()
    if not in_gap.any():
        return shares
    x, y, squares = x[in_gap], y[in_gap], Squares(spacing)
    area = squares.cells_under(box_of(x, y)).grown(_LOOKS_AROUND + 2)
    cols, rows = squares.cells_of(x, y)
    needed, depths = np.zeros((area.rows, area.cols), bool), np.zeros((area.rows, area.cols))
    needed[rows - area.row, cols - area.col] = True
    rows, cols = np.nonzero(dilated(needed, _LOOKS_AROUND + 1))
    shallow, deep = (depth * spacing for depth in _WIDE_DEPTHS)
    depths[rows, cols] = distances_to(index, (cols + area.col + 0.5) * spacing, (rows + area.row + 0.5) * spacing, deep)
    wide = _smooth_step((dilated(depths, _LOOKS_AROUND) - shallow) / (deep - shallow))
    shares[in_gap] *= interpolated(wide, area, x / spacing, y / spacing)
    return shares


def blended(local: np.ndarray, filling: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Either stands alone where the other has no value."""
    mixed = local + shares * (filling - local)
    return np.where(np.isnan(local), filling, np.where(np.isnan(filling), local, mixed))
