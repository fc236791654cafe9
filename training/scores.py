"""How well a filter found the ground."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree

from ..engine.geometry.polygons import Polygons
from ..engine.methods.review.doubts import Doubt

_MOST_CELLS, _INSET_CELLS, _TRUE_GROUND_WITHIN = 100_000, 3, 25.0
# A blunder is a connected area of over so many square metres that is over so many metres wrong.
_BLUNDER_AREA, _WRONG = 100.0, 1.0
# It lies in the doubts if they cover this share of it.
_IN_DOUBT = 1 / 3


def total_error(found: np.ndarray, ground: np.ndarray) -> float:
    """The share of points labelled wrongly, in per cent."""
    return float(100 * np.mean(found != ground))


class DtmErrors(NamedTuple):
    """The RMS error, the share of the area that is wrong, the blunders, those in doubt, and the share in doubt."""

    rms: float
    wrong: float
    blunders: int
    doubted_blunders: int
    doubted: float


class DtmScore:
    """Compares the TIN of the lowest point found in each cell with that of the true ground.

    Cells are 1 m, or larger so that there are at most 100,000. Those are judged that lie three or more inside the data,
    and within 25 m of true ground. The points start at (0, 0).
    """

    def __init__(self, xyz: np.ndarray, ground: np.ndarray) -> None:
        width, height = xyz[:, :2].max(axis=0)
        self._xyz, self._cell = xyz, max((width * height / _MOST_CELLS) ** 0.5, 1.0)
        self._xs, self._ys = ((np.arange(int(side / self._cell) + 1) + 0.5) * self._cell for side in (width, height))
        self._nodes = np.stack(np.meshgrid(self._xs, self._ys), axis=-1)
        self._cells = (xyz[:, 1] // self._cell * len(self._xs) + xyz[:, 0] // self._cell).astype(int)
        self._order = np.lexsort([xyz[:, 2], self._cells])
        occupied = np.bincount(self._cells, minlength=self._nodes[..., 0].size).reshape(len(self._ys), -1) > 0
        surveyed = ndimage.binary_closing(np.pad(occupied, 4), iterations=2)
        inside = ndimage.binary_erosion(surveyed, iterations=_INSET_CELLS)[4:-4, 4:-4]
        self._truth = self.dtm(ground)
        near = cKDTree(self._lowest(ground)[:, :2]).query(self._nodes)[0] <= _TRUE_GROUND_WITHIN
        self._judged = inside & near & np.isfinite(self._truth)

    def _lowest(self, which: np.ndarray) -> np.ndarray:
        points = self._order[which[self._order]]
        return np.asarray(self._xyz[points[np.diff(self._cells[points], prepend=-1) != 0]])

    def dtm(self, which: np.ndarray) -> np.ndarray:
        lowest = self._lowest(which)
        return np.asarray(LinearNDInterpolator(lowest[:, :2], lowest[:, 2])(self._nodes))

    def share_apart(self, one: np.ndarray, other: np.ndarray) -> float:
        """Of the area in which two DTMs differ by over a metre."""
        return float(np.mean(np.abs(np.nan_to_num(one - other))[self._judged] > _WRONG))

    def errors(self, dtm: np.ndarray, doubts: Sequence[Doubt] = ()) -> DtmErrors:
        errors = np.where(self._judged, dtm - self._truth, np.nan)
        doubted = Polygons([doubt.polygon for doubt in doubts]).covers(self._xs, self._ys)
        places, _ = ndimage.label(np.abs(np.nan_to_num(errors)) > _WRONG)
        sizes, in_doubt = np.bincount(places.ravel())[1:], np.bincount(places.ravel(), doubted.ravel())[1:]
        is_blunder = sizes * self._cell**2 > _BLUNDER_AREA
        return DtmErrors(
            float(np.sqrt(np.nanmean(errors**2))),
            self.share_apart(dtm, self._truth),
            np.count_nonzero(is_blunder),
            np.count_nonzero(is_blunder & (in_doubt >= _IN_DOUBT * sizes)),
            float(doubted[self._judged].mean()),
        )
