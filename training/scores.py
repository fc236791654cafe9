"""How well a filter found the ground."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree

_INSET, _TRUE_GROUND_WITHIN = 3.0, 15.0


def total_error(found: np.ndarray, ground: np.ndarray) -> float:
    """The share of points labelled wrongly, in per cent."""
    return float(100 * np.mean(found != ground))


class DtmScore:
    """The RMS difference between the TIN of the points found and that of the true ground.

    It is taken on a grid of 1 m, or of a point spacing if that is more, 3 m inside the bounds, where the survey has
    points and true ground lies within 15 m.
    """

    def __init__(self, xyz: np.ndarray, ground: np.ndarray) -> None:
        self._xyz = xyz = xyz - [*xyz[:, :2].min(axis=0), 0]
        width, height = xyz[:, :2].max(axis=0)
        step = max((width * height / len(xyz)) ** 0.5, 1.0)
        x, y = np.meshgrid(np.arange(_INSET, width - _INSET, step), np.arange(_INSET, height - _INSET, step))
        nodes = np.column_stack([x.ravel(), y.ravel()])
        surveyed = cKDTree(xyz[:, :2]).query(nodes)[0] <= 2 * step
        self.nodes = nodes[surveyed & (cKDTree(xyz[ground, :2]).query(nodes)[0] <= _TRUE_GROUND_WITHIN)]
        self._truth = self._tin(ground)

    def _tin(self, which: np.ndarray) -> np.ndarray:
        return np.asarray(LinearNDInterpolator(self._xyz[which, :2], self._xyz[which, 2])(self.nodes))

    def differences(self, found: np.ndarray) -> np.ndarray:
        return np.asarray(self._tin(found) - self._truth)

    def __call__(self, found: np.ndarray) -> float:
        return float(np.sqrt(np.nanmean(self.differences(found) ** 2)))
