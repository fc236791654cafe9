"""Volumes as the sum of one prism for each cell."""

from __future__ import annotations

import numpy as np

from ..compiler.jit import kernel


@kernel
def add_prisms(differences: np.ndarray, areas: np.ndarray, threshold: float, scale: float, totals: np.ndarray) -> None:
    """Add to the totals of cut, fill, the area cut, the area filled and the whole area.

    A depth is a difference times the `scale`. A difference of up to the `threshold`, or NaN, makes no volume.
    """
    for row in range(differences.shape[0]):
        cut = fill = cut_area = fill_area = whole = 0.0
        for col in range(differences.shape[1]):
            difference, area = differences[row, col], areas[row, col]
            depth = difference * scale if abs(difference) > threshold else 0.0
            cut, fill = cut + max(-depth, 0.0) * area, fill + max(depth, 0.0) * area
            cut_area, fill_area, whole = cut_area + (depth < 0) * area, fill_area + (depth > 0) * area, whole + area
        for place, value in enumerate((cut, fill, cut_area, fill_area, whole)):
            totals[place] += value
