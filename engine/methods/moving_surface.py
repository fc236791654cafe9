"""The gridding methods that fit something to the nearest points of each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels.gridding import polynomials
from ...kernels.gridding.kriging_systems import Variogram
from ...kernels.gridding.patches import Patches, empty_patches, gather_patches, gather_patches_in_sight
from ...kernels.gridding.polynomials import SIGMAZ, VALUE
from ...kernels.search.neighbours import NONE, Index, neighbour_buffer
from ..expression.evaluate import evaluate
from ..expression.parser import DISTANCE2, NODE_X, NODE_Y, Formula
from ..geometry.grid import Grid, Tile
from ..points.tiler import Neighbourhood
from ..runtime.errors import present
from .features import feature
from .kriging import kriged

_TERMS = {"nearest": 1, "average": 1, "planes": 3, "robust-planes": 3, "paraboloid": 6}
# Neighbours gathered at a time, so that their patches stay in the processor's cache.
_BATCH = 32_768
_WEIGHT_AT_RADIUS = 0.05


@dataclass(frozen=True)
class MovingSurface:
    """Its bands are the value, the features, and last a 1 wherever a weight could not be computed.

    The attributes of `formula` are the store's columns from the fourth on, in their order. With `slack`,
    in units of height, values are held near the range of their points. `quickly` is as for `kriged`.
    """

    method: str
    radius: float
    neighbours: int
    by_quadrant: bool = False
    idw_power: float | None = None
    formula: Formula | None = None
    variogram: Variogram | None = None
    check_extrapolation: bool = True
    features: tuple[str, ...] = ()
    z_scale: float = 1.0
    slack: float | None = None
    quickly: bool = False

    def __call__(self, points: Neighbourhood, grid: Grid, tile: Tile) -> np.ndarray:
        xs, ys = grid.centres(tile)
        bands = np.full((len(self.features) + 2, tile.rows * tile.cols), np.nan)
        found, at_a_time = neighbour_buffer(self.neighbours), _BATCH // self.neighbours
        walls = points.own_walls()

        def search(index: Index, pending: np.ndarray) -> None:
            waiting = np.flatnonzero(pending)
            for start in range(0, len(waiting), at_a_time):
                nodes = waiting[start : start + at_a_time]
                rows, cols = np.divmod(nodes, tile.cols)
                x, y, patches = xs[cols], ys[rows], empty_patches(len(nodes), self.neighbours)
                if walls is None:
                    gather_patches(index, x, y, self.radius, self.by_quadrant, found, patches)
                else:
                    gather_patches_in_sight(index, walls, x, y, self.radius, self.by_quadrant, found, patches)
                pending.flat[nodes] = patches.counts == NONE
                if (patches.counts > 0).any():
                    bands[:, nodes] = self._estimate(patches, self._weights(patches, index.buckets.points, x, y))

        points.settle(xs, ys[:, None], self.radius, search)
        return bands.reshape(-1, tile.rows, tile.cols)

    def _weights(self, patches: Patches, points: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        def read(name: str) -> np.ndarray:
            if name == DISTANCE2:
                return patches.east**2 + patches.north**2
            if name in (NODE_X, NODE_Y):
                return (x if name == NODE_X else y)[:, None]
            return points[patches.points, 3 + present(self.formula).attributes.index(name)]

        if self.formula:
            return evaluate(self.formula, read, patches.east.shape).copy()
        if self.idw_power:
            return 1 / (1 + (1 / _WEIGHT_AT_RADIUS - 1) * (read(DISTANCE2) / self.radius**2) ** (self.idw_power / 2))
        return np.ones(patches.east.shape)

    def _estimate(self, patches: Patches, weights: np.ndarray) -> np.ndarray:
        nodes = len(patches.counts)
        failed = np.zeros(nodes, bool)
        if self.formula:
            weights[np.arange(self.neighbours) >= patches.counts[:, None]] = 0
            failed = (patches.counts > 0) & ~((np.isfinite(weights) & (weights >= 0)).all(axis=1) & weights.any(axis=1))
            patches.counts[failed] = 0

        fit, work = np.full((polynomials.RESULT_ROWS, nodes), np.nan), polynomials.scratch_space()
        if self.variogram:
            fit[VALUE], fit[SIGMAZ] = kriged(patches, self.variogram, self.slack, self.quickly)
        else:
            if self.method == "robust-planes":
                kept = np.zeros_like(weights)
                polynomials.reject_outliers(patches, weights, self.formula is not None, work, fit.copy(), kept)
                weights = kept
            polynomials.fit_polynomials(patches, weights, _TERMS[self.method], work, fit)
            if self.slack is not None:
                polynomials.hold_to_range(patches, self.slack, fit[VALUE])
        if self.check_extrapolation:
            polynomials.void_extrapolations(patches, weights, fit[VALUE])

        void = np.isnan(fit[VALUE])
        features = (
            np.where(void, np.nan, feature(name, fit, patches, weights, self.z_scale)) for name in self.features
        )
        return np.stack([fit[VALUE], *features, failed])
