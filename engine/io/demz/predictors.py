"""The encoder's choice of weights. The file stores them, so nothing here is fixed by the format."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.demz.level_coder import BIAS, EVERYWHERE, FACETS, MARGIN, NOWHERE, ON_FLATS, gather_equations

WEIGHT_REACH = 256
# The weights of N and NW in quarters; W has the rest of the whole.
_JPEG = {1: (0, 0), 2: (4, 0), 3: (0, 4), 4: (4, -4), 5: (2, -2), 6: (4, -2), 7: (2, 0)}
_PATCH, _MOST_PATCHES = 5, 800
_UNKNOWNS = BIAS - 1


class Weights(NamedTuple):
    """In units of 2 ** −precision. A row has the bias, then the weight of every neighbour but W."""

    precision: int
    rows: np.ndarray


def jpeg(*numbers: int) -> Weights:
    """Predictors of lossless JPEG. A bias of −¼ turns the coder's rounding into JPEG's rounding down."""
    rows = np.zeros((len(numbers), BIAS), np.int64)
    for row, number in zip(rows, numbers):
        row[:3] = -(number > 4), *_JPEG[number]
    return Weights(2, rows)


def weights_for(predictor: str, levels: np.ndarray, classes: np.ndarray, quick: bool) -> list[Weights]:
    """The best weights first. The last are a single set, which is quicker to use than a blend."""
    family, _, number = predictor.partition("-")
    if family == "jpeg":
        return [jpeg(int(number))]
    samples = _samples(levels, classes, _MOST_PATCHES // 2 if quick else _MOST_PATCHES)
    if len(samples) < 8:
        return [jpeg(4)] if family == "optimal" else [jpeg(4, 7), jpeg(4)]
    if family == "optimal":
        return [_optimal(samples.reshape(-1, BIAS), int(number) - 1)]
    return _blend(samples)


def _samples(levels: np.ndarray, classes: np.ndarray, most: int = _MOST_PATCHES) -> np.ndarray:
    """Equations from patches spread over the part of the tile that is neither void nor flat."""
    rows, cols = np.mgrid[
        MARGIN : max(len(levels) - _PATCH + 1, MARGIN) : _PATCH,
        MARGIN : max(levels.shape[1] - _PATCH - 2, MARGIN) : _PATCH,
    ].reshape(2, -1)
    first, last = (rows, cols), (rows + _PATCH - 1, cols + _PATCH - 1)
    varied = (levels[first] != levels[last]) | (levels[first] != levels[rows + _PATCH - 1, cols])
    corners = np.column_stack(first)[varied & (classes[rows + 2, cols + 2] == 0)]
    if len(corners) > most:
        corners = corners[np.arange(most) * len(corners) // most]
    samples = np.zeros((len(corners), _PATCH**2, BIAS))
    gather_equations(levels, classes, corners, _PATCH, samples)
    return samples


def _solved(products: np.ndarray, unknowns: int, ridge: float) -> np.ndarray:
    """Least squares on the first `unknowns` neighbours, from the sums of products of the equations' columns."""
    normal = products[:unknowns, :unknowns]
    weights = np.zeros(_UNKNOWNS)
    damping = (ridge + 1e-11 * np.trace(normal)) * np.eye(unknowns)
    weights[:unknowns] = np.linalg.solve(normal + damping, products[:unknowns, -1])
    return np.clip(weights, 1 - WEIGHT_REACH, WEIGHT_REACH - 1)


def _optimal(equations: np.ndarray, unknowns: int) -> Weights:
    """The least mean square error with the mean error held at zero, which a constant term does."""
    equations = equations[equations.any(axis=1)]
    if not len(equations):
        return jpeg(4)
    mean = equations.mean(axis=0)
    centred = equations - mean
    weights = np.rint(4096 * _solved(centred.T @ centred, unknowns, 1e-3))
    bias = np.clip(4096 * mean[-1] - mean[:-1] @ weights, -4096 * WEIGHT_REACH, 4096 * WEIGHT_REACH)
    return Weights(12, np.rint([[bias, *weights]]).astype(np.int64))


def _blend(samples: np.ndarray) -> list[Weights]:
    """Several sets of weights, each fitted to the patches that it suits, in the manner of k-means.

    A correction costs the logarithm of its size, so a patch counts by the inverse of its squared error. Plain
    least squares would spend the weights on a few cliffs.
    """
    patches = len(samples)
    count = 4 if patches >= 400 else 2 if patches >= 100 else 1
    unknowns = _UNKNOWNS if patches >= 200 else 11 if patches >= 30 else 5
    equations = samples.reshape(-1, BIAS)
    products = np.matmul(samples.transpose(0, 2, 1), samples).reshape(patches, -1)
    floor = 0.05 * _PATCH**2

    def fitted(shares: np.ndarray) -> np.ndarray:
        return np.array([_solved(total.reshape(BIAS, BIAS), unknowns, 0.3) for total in shares @ products])

    def errors_of(weights: np.ndarray) -> np.ndarray:
        misses = (np.column_stack([weights, -np.ones(len(weights))]) @ equations.T).reshape(len(weights), patches, -1)
        return np.einsum("kpc,kpc->kp", misses, misses) + floor

    errors = errors_of(jpeg(4).rows[:, 1:] / 4)
    single = weights = fitted(1 / errors_of(fitted(1 / errors)))
    errors = errors_of(weights)
    if count > 1:
        # Start from the way that the ground runs: along the rows or down the columns, and on which diagonal.
        along, down = samples[:, :, -1], samples[:, :, -1] - samples[:, :, 0]
        groups = (abs(along).sum(axis=1) > abs(down).sum(axis=1)) + 2 * ((along * down).sum(axis=1) > 0)
        shares = (groups % count == np.arange(count)[:, None]) + 0.02
        for _ in range(3):
            weights = fitted(shares / errors)
            errors = errors_of(weights)
            shares = (errors.min(axis=0) / errors) ** 6
            shares /= shares.sum(axis=0)
    # Rounding the weights must add little to the error, which is the harder the better they predict.
    gain = np.median(products[:, -1] / errors.min(axis=0))
    precision = int(np.clip(8.5 + np.log2(gain + 1) / 2, 8, 16))
    unbiased = (np.pad(sets, ((0, 0), (1, 0))) for sets in (weights, single))
    return [Weights(precision, np.rint(rows * 2**precision).astype(np.int64)) for rows in unbiased]


def for_steps(levels: np.ndarray, classes: np.ndarray) -> list[Weights]:
    """Blends for surfaces with walls and crowns, where a cell is level with one neighbour and not between them.

    Plain copies of W, N and NE, alone and beside weights of least absolute error, which the steps pull less.
    """
    copies = np.zeros((3, BIAS), np.int64)
    copies[1, 1] = copies[2, 3] = 1
    equations = _samples(levels, classes).reshape(-1, BIAS)
    if len(equations) < 1000:
        return [Weights(0, copies)]
    weights = np.zeros(_UNKNOWNS)
    for _ in range(5):
        shares = 1 / (abs(equations[:, :-1] @ weights - equations[:, -1]) + 0.5)
        weights = _solved((equations.T * shares) @ equations, 11, 0.3)
    fitted = np.rint(256 * np.r_[0, weights]).astype(np.int64)
    return [Weights(0, copies), Weights(8, np.vstack([fitted, 256 * copies]))]


def repeats_for(levels: np.ndarray, classes: np.ndarray) -> int:
    """Where cells equal their neighbours more often than smooth ground would, or lie on planes with them."""
    step = 1 + len(levels) // 75 * 2
    cell, west = levels[1::step, 1:-1], levels[1::step, :-2]
    above = levels[:-1:step]
    used = (classes[1::step, 1:-1] == 0) & (classes[1::step, :-2] == 0)
    flat = (west == above[:, :-2]) & (west == above[:, 1:-1]) & (west == above[:, 2:])
    for neighbour in (west, above[:, 1:-1]):
        rise = abs(cell - neighbour)[used & ~flat]
        if np.count_nonzero(rise == 0) > 2 * np.count_nonzero(rise == 1) + 0.005 * rise.size + 2:
            return EVERYWHERE
    # Chance gives a miss of 0 or 1 no more often than one of 3 or 4, unless the ground is very smooth.
    miss = abs(cell.astype(np.int64) - west - above[:, 1:-1] + above[:, :-2])[used & ~flat]
    exact, near = np.count_nonzero(miss <= 1), np.count_nonzero((miss >= 3) & (miss <= 4))
    if exact > 2 * near + 0.01 * miss.size + 2 and np.count_nonzero(miss > 16) > 0.1 * miss.size:
        return FACETS
    repeated = (cell == west)[used & flat]
    return ON_FLATS if repeated.size > 0.005 * cell.size and repeated.mean() > 0.9 else NOWHERE
