"""Recognising points that lie on a regular lattice, as the cells of a DEM do."""

from __future__ import annotations

import numpy as np

from ..geometry.grid import Lattice
from .store import PointStore

_FEWEST_POINTS, _FIRST_LOOK = 25, 1024
# In steps: how far rounding may have moved a point.
_ROUNDING = 0.04
# Lines of soundings are no lattice, nor is the fine one of a LAS file's whole numbers.
_MOST_OBLONG, _LEAST_FILLED = 2.5, 0.2


def lattice_of(store: PointStore, spacing: float) -> Lattice | None:
    if store.count < _FEWEST_POINTS:
        return None
    steps, origins = [], []
    for axis in (0, 1):
        gaps = np.diff(np.unique(store.batches[0].excerpt()[:_FIRST_LOOK, axis].round(6)))
        if len(gaps) and gaps.min() < 0.1 * spacing:
            return None
        lines = np.unique(
            np.concatenate([np.unique(batch.loaded().points[:, axis].round(6)) for batch in store.batches])
        )
        gaps = np.diff(lines)
        if len(gaps) < 2 or gaps.min() < 0.1 * spacing:
            return None
        numbers = np.r_[0, np.cumsum(np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))]
        step = float(f"{(lines[-1] - lines[0]) / numbers[-1]:.10g}")
        if np.abs(lines - lines[0] - numbers * step).max() > _ROUNDING * step:
            return None
        steps.append(step)
        origins.append(round((lines[0] - step / 2) % step, 6) % step)
    if max(steps) > _MOST_OBLONG * min(steps) or steps[0] * steps[1] < _LEAST_FILLED * spacing**2:
        return None
    return Lattice(*origins, *steps)
