"""What counts as a false point in the air, for a survey's density and units."""

from __future__ import annotations

import math

import numpy as np

from ....kernels.ground.high_noise import IsolationRule, mark_high_noise
from ...geometry.crs import Crs
from .cells import Block
from .scale import cell_metres

# In metres: no tree is this tall.
_CEILING = 120.0


class HighNoiseRule:
    """A block's points are judged rightly if it reaches `margin` cells of `side` beyond them."""

    def __init__(self, spacing: float, crs: Crs, side: float | None = None) -> None:
        metres = spacing * crs.map_unit
        self.side = side or cell_metres(metres) / crs.map_unit
        reach, gap = max(2.5, 3 * metres), max(3.0, 6 * metres)

        def isolation(reach: float, gap: float, few: int) -> IsolationRule:
            in_reach = math.pi * (reach / metres) ** 2
            return IsolationRule(reach / crs.map_unit, gap / crs.z_unit, max(few, min(int(0.002 * in_reach), 10 * few)))

        self._rules = isolation(reach, gap, 2), isolation(2 * reach, 5 * gap, 8)
        self._ceiling = _CEILING / crs.z_unit
        self.margin = math.ceil(self._rules[1].reach / self.side)

    def __call__(self, block: Block) -> np.ndarray:
        strays, cells = np.empty(len(block.points), bool), block.cells
        mark_high_noise(
            block.points, block.starts, cells.cols, cells.rows, self.side, *self._rules, self._ceiling, strays
        )
        return strays
