"""Which points β reduction removes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....kernels.points.beta_reduction import tally_cells
from ...io.raster.reader import Dem
from ...points.labelling import PointTiles, TilePoints
from ...points.store import PointStore
from ...rasters.lookup import values_at
from ...rasters.slopes import SlopeMap
from ...runtime.feedback import Stage

# The bits of a point that repeats one of another file. It is in no tile, and is never written.
REPEATED = 255


def removes(counts: np.ndarray, beta: float) -> np.ndarray:
    """Sharma's rule: which class, if any, each cell reduces to one point.

    `counts` has a row for each cell. Column 0 counts the points of the classes that always stay, and the others
    those of the reducible classes, flattest first. The first of these that has β % of the cell's points is reduced.
    """
    reducible, totals = counts[:, 1:], counts.sum(axis=1, keepdims=True)
    has_share = (100 * reducible >= beta * totals) & (reducible > 0)
    is_first = has_share.cumsum(axis=1) == 1
    reduced = np.zeros(counts.shape, bool)
    reduced[:, 1:] = has_share & is_first
    return reduced


def thin(
    tiles: PointTiles, slopes: SlopeMap, raster: Dem, reducible: Sequence[int], betas: Sequence[float], seed: int,
    classes: np.ndarray, removed: np.ndarray, stage: Stage,
) -> None:  # fmt: skip
    """Set each point's slope class, and bit n of `removed` if `betas[n]` removes it. `raster` holds the slopes."""
    column_of = np.zeros(256, np.uint8)
    column_of[list(reducible)] = range(1, len(reducible) + 1)

    def decide(own: TilePoints) -> np.ndarray:
        degrees = values_at(raster, own.points[:, 0], own.points[:, 1])
        # Rounded as the slope raster is, so that a slope on a break falls on the same side of it.
        slope_classes = slopes.classes_of(degrees.astype(np.float32).astype(float))
        classes[own.places] = slope_classes
        columns = column_of[slope_classes]

        shape = own.cells.max(initial=0) + 1, len(reducible) + 1
        counts, drawn = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        tally_cells(own.points, own.cells, columns, seed, counts, np.full(shape, 2.0), drawn)
        verdicts = np.zeros(shape, np.uint8)
        for bit, beta in enumerate(betas):
            verdicts |= removes(counts, beta).view(np.uint8) << np.uint8(bit)

        bits = verdicts.ravel()[own.cells * shape[1] + columns]
        bits[drawn[counts > 0]] = 0  # the point drawn for each class of each cell stays
        return bits

    tiles.label(removed, decide, stage)


def is_removed(bits: np.ndarray, bit: int = 0) -> np.ndarray:
    return np.asarray((bits & (1 << bit)) != 0)


def survivors(store: PointStore, removed: np.ndarray, bit: int, points: np.ndarray) -> np.ndarray:
    return np.compress(~is_removed(removed[store.places_of(points)], bit), points, axis=0)
