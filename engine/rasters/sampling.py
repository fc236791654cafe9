"""A look at a DEM that takes no longer for a county than for a field."""

from __future__ import annotations

import numpy as np

from ..geometry.grid import Tile
from ..io.raster.reader import Dem
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage


def sampled_windows(dem: Dem, side: int, count: int, stage: Stage) -> tuple[list[np.ndarray], float]:
    """Up to so many windows with heights, drawn at random but always alike; and about how many cells have one."""
    across, down = -(-dem.whole.cols // side), -(-dem.whole.rows // side)
    windows, seen = [], 0
    for number in np.random.default_rng(0).permutation(across * down):
        stage.check_cancelled()
        tile = Tile(int(number % across) * side, int(number // across) * side, side, side).clipped(dem.whole)
        heights, seen = dem.read(tile), seen + tile.cols * tile.rows
        if not np.isnan(heights).all():
            windows.append(heights)
        if len(windows) == count:
            break
    if not windows:
        raise DemsmithError(f"{dem.parameter} {dem.path} has no cell with a value. Give one that holds heights.")
    valid = sum(np.count_nonzero(~np.isnan(heights)) for heights in windows)
    return windows, valid / seen * dem.whole.cols * dem.whole.rows
