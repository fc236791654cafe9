"""Fitting the variogram of a survey by cross-validation.

A sample of the points is each kriged from its neighbours without it. The power, the share of the nugget and
the stretch are those with the least error; the scale then puts 68 % of the errors within the kriging
deviation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.gridding.kriging_systems import Variogram
from ...kernels.gridding.patches import Patches, empty_patches, gather_patches
from ...kernels.gridding.polynomials import void_extrapolations
from ...kernels.search.neighbours import NONE, Index, neighbour_buffer
from ..points.sampling import sample_of
from ..points.tiler import Neighbourhood
from ..runtime.threads import in_order
from .kriging import kriged

SAMPLE_SIZE = 5000
_MOST_NEIGHBOURS = 32
_FEWEST_TRIALS = 20
WITHIN_ONE_SIGMA = 0.6827

# The power, log₁₀(nugget / sill) and log₄(1 + stretch).
VariogramShape = tuple[float, float, float]
# Where the search starts, which also serves data too few to fit, and its limits.
_USUAL, _LOWEST, _HIGHEST = (1.4, -1.5, 0.0), (0.2, -6.0, 0.0), (1.95, 3.0, 3.0)
_MOVES = np.kron([[1], [-1]], [(0.4, 0, 0), (0, 1.5, 0), (0.4, 1.5, 0), (0, 0, 1)])


class LeftOut(NamedTuple):
    """The values of some points, and the patches of their neighbours."""

    values: np.ndarray
    patches: Patches


def leave_one_out(points: Neighbourhood, sample: np.ndarray, radius: float, neighbours: int, threads: int) -> LeftOut:
    patches = empty_patches(len(sample), neighbours + 1)

    def gather(group: np.ndarray) -> None:
        def search(index: Index, pending: np.ndarray) -> None:
            nodes = group[pending]
            part = empty_patches(len(nodes), neighbours + 1)
            gather_patches(
                index, sample[nodes, 0], sample[nodes, 1], radius, False, neighbour_buffer(neighbours + 1), part
            )
            for whole, piece in zip(patches, part):
                whole[nodes] = piece
            pending[pending] = part.counts == NONE

        points.settle(sample[group, 0], sample[group, 1], radius, search)

    for _ in in_order(gather, points.groups(sample), threads):
        pass
    itself = ((patches.east == 0) & (patches.north == 0) & (patches.values == sample[:, 2:3])).argmax(axis=1)
    others = np.arange(neighbours + 1) != itself[:, None]
    east, north, values, rows = (table[others].reshape(-1, neighbours) for table in patches[:4])
    return LeftOut(sample[:, 2], Patches(east, north, values, rows, patches.counts - 1, patches.density))


def fit_variogram(points: Neighbourhood, radius: float, neighbours: int, threads: int) -> Variogram:
    neighbours = min(max(neighbours, 8), _MOST_NEIGHBOURS)
    truth, patches = leave_one_out(
        points, points.seen(sample_of(points, SAMPLE_SIZE, threads)), radius, neighbours, threads
    )

    def model(shape: VariogramShape) -> Variogram:
        return Variogram(10 ** shape[1], 1.0, points.spacing, shape[0], 4 ** shape[2] - 1)

    # Points that even a usual variogram can only extrapolate to would drown out the rest.
    plausible = kriged(patches, model(_USUAL))[0]
    void_extrapolations(patches, np.ones_like(patches.values), plausible)
    counted = np.isfinite(plausible)
    if not counted.any():
        return model(_USUAL)

    def loss(shape: VariogramShape) -> float:
        # Between absolute and squared error: a few walls and cliffs should not decide alone.
        errors = np.abs(kriged(patches, model(shape), quickly=True)[0] - truth)[counted]
        return float(np.mean(errors * np.sqrt(errors))) if np.isfinite(errors).all() else math.inf

    shape = _minimise(loss, threads) if counted.sum() >= _FEWEST_TRIALS else _USUAL
    values, deviations = kriged(patches, model(shape))
    scores = np.abs(values - truth)[counted] / deviations[counted]
    # Heights rounded coarsely on flat ground can leave most errors at exactly zero.
    sill = max(float(np.quantile(scores, WITHIN_ONE_SIGMA)) ** 2 or float(np.mean(scores**2)), 1e-30)
    return model(shape)._replace(nugget=model(shape).nugget * sill, sill=sill)


def _minimise(loss: Callable[[VariogramShape], float], threads: int) -> VariogramShape:
    """A pattern search around the best so far, with halving steps."""
    best, losses = _USUAL, {_USUAL: loss(_USUAL)}
    for step in (1.0, 0.5, 0.25):
        while True:
            around = np.clip(best + step * _MOVES, _LOWEST, _HIGHEST).round(4)
            shapes = [(power, share, stretch) for power, share, stretch in around.tolist()]
            fresh = [shape for shape in dict.fromkeys(shapes) if shape not in losses]
            losses.update(zip(fresh, in_order(loss, fresh, threads)))
            better = min(shapes, key=losses.__getitem__)
            if not losses[better] < losses[best] * (1 - 5e-4):
                break
            best = better
    return best
