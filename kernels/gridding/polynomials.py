"""Moving averages, planes and paraboloids: weighted least squares on each node's patch (OPALS Grid).

z = c₀ + c₁x + c₂y + c₃x² + c₄xy + c₅y², cut off after 1, 3 or 6 terms, with x and y measured from the node.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .patches import ON_A_LINE, Patches, overshoot

# The rows of a result: the value, its derivatives, the two standard deviations.
VALUE, DX, DY, DXX, DXY, DYY, SIGMA0, SIGMAZ = range(8)
RESULT_ROWS = 8
# A pivot this small beside its diagonal means that the points lie on a line or a conic.
_SINGULAR = 1e-11
_TRIPLES = 56
_REJECTION = 3.0


def scratch_space() -> np.ndarray:
    """Rows 0 to 5 are the normal matrix; then its right-hand side, a row of terms and a unit vector."""
    return np.zeros((9, 6))


@inlined
def _set_terms(terms: np.ndarray, x: float, y: float) -> None:
    terms[0], terms[1], terms[2], terms[3], terms[4], terms[5] = 1.0, x, y, x * x, x * y, y * y


@inlined
def _fit(patches: Patches, weights: np.ndarray, node: int, size: int, work: np.ndarray, results: np.ndarray) -> bool:
    """Solve the normal equations by Cholesky. σ₀² = Σwr² / (n − terms), and σz² = σ₀² · (N⁻¹)₀₀."""
    count, solution, terms, unit = patches.counts[node], work[6], work[7], work[8]
    base, used = patches.values[node, 0], 0
    for row in range(size):
        solution[row] = 0.0
        for col in range(size):
            work[row, col] = 0.0
    for place in range(count):
        weight = weights[node, place]
        used += weight > 0
        _set_terms(terms, patches.east[node, place], patches.north[node, place])
        for row in range(size):
            weighted = weight * terms[row]
            solution[row] += weighted * (patches.values[node, place] - base)
            for col in range(row + 1):
                work[row, col] += weighted * terms[col]
    if used < size:
        return False
    cofactor = 0.0
    for row in range(size):
        diagonal = work[row, row]
        unit[row] = row == 0
        for col in range(row):
            for inner in range(col):
                work[row, col] -= work[row, inner] * work[col, inner]
            work[row, col] *= work[col, col]
            work[row, row] -= work[row, col] ** 2
            solution[row] -= work[row, col] * solution[col]
            unit[row] -= work[row, col] * unit[col]
        if not work[row, row] > _SINGULAR * diagonal:
            return False
        work[row, row] = 1 / math.sqrt(work[row, row])
        solution[row] *= work[row, row]
        unit[row] *= work[row, row]
        cofactor += unit[row] ** 2
    for row in range(size - 1, -1, -1):
        for below in range(row + 1, size):
            solution[row] -= work[below, row] * solution[below]
        solution[row] *= work[row, row]

    squares = 0.0
    for place in range(count):
        _set_terms(terms, patches.east[node, place], patches.north[node, place])
        residual = patches.values[node, place] - base
        for row in range(size):
            residual -= solution[row] * terms[row]
        squares += weights[node, place] * residual * residual
    for row in range(6):
        results[row, node] = solution[row] * (2 if row in (DXX, DYY) else 1) if row < size else 0.0
    results[VALUE, node] += base
    results[SIGMA0, node] = math.sqrt(squares / (used - size)) if used > size else math.nan
    results[SIGMAZ, node] = results[SIGMA0, node] * math.sqrt(cofactor)
    return True


@kernel
def fit_polynomials(patches: Patches, weights: np.ndarray, size: int, work: np.ndarray, results: np.ndarray) -> None:
    """Fill column n of `results` for each node whose points determine the polynomial, and leave the rest."""
    for node in range(len(patches.counts)):
        # With a constant size the compiler unrolls the loops of the commonest case.
        if size == 3:
            _fit(patches, weights, node, 3, work, results)
        else:
            _fit(patches, weights, node, size, work, results)


@inlined
def _misfit(patches: Patches, node: int, place: int, plane: tuple[float, float, float]) -> float:
    fitted = plane[0] + plane[1] * patches.east[node, place] + plane[2] * patches.north[node, place]
    return abs(patches.values[node, place] - fitted)


@part
def _plane_through(patches: Patches, node: int, a: int, b: int, c: int) -> tuple[float, float, float]:
    """Not finite if the three points lie on a line."""
    x, y, z = patches.east[node], patches.north[node], patches.values[node]
    area = (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a])
    dx = ((z[b] - z[a]) * (y[c] - y[a]) - (z[c] - z[a]) * (y[b] - y[a])) / area
    dy = ((x[b] - x[a]) * (z[c] - z[a]) - (x[c] - x[a]) * (z[b] - z[a])) / area
    return z[a] - dx * x[a] - dy * y[a], dx, dy


@part
def _cost(
    patches: Patches, weights: np.ndarray, node: int, plane: tuple[float, float, float], known_sigma: bool, best: float
) -> float:
    """With known σ, Σ min(wr², 3²). Otherwise the median |r|, worked out only if it beats `best`."""
    count = patches.counts[node]
    if known_sigma:
        total = 0.0
        for place in range(count):
            total += min(weights[node, place] * _misfit(patches, node, place, plane) ** 2, _REJECTION**2)
        return total
    majority, closer = max(count // 2 + 1, 4), 0
    for place in range(count):
        closer += _misfit(patches, node, place, plane) < best
    if closer >= majority:
        for place in range(count):
            misfit, within = _misfit(patches, node, place, plane), 0
            if misfit < best:
                for other in range(count):
                    within += _misfit(patches, node, other, plane) <= misfit
                if within >= majority:
                    best = misfit
    return best


@part
def _consensus(
    patches: Patches, weights: np.ndarray, node: int, known_sigma: bool
) -> tuple[tuple[float, float, float], float]:
    """The plane through three of the points that the others agree with best, and its cost.

    Up to eight points, every triple is tried; beyond that, a fixed pseudo-random sequence of them.
    """
    count = patches.counts[node]
    best_plane, best = (0.0, 0.0, 0.0), math.inf
    a, b, c, state = 0, 1, 1, 12345
    for _ in range(_TRIPLES):
        if count > 8:
            state = (state * 6364136223846793005 + 1442695040888963407) & 0x7FFFFFFFFFFFFFFF
            a = ((state >> 47) * count) >> 16
            b = (a + 1 + (((state >> 31 & 0xFFFF) * (count - 1)) >> 16)) % count
            c = ((state >> 15 & 0xFFFF) * count) >> 16
        elif c + 1 < count:
            c += 1
        elif b + 2 < count:
            b, c = b + 1, b + 2
        elif a + 3 < count:
            a, b, c = a + 1, a + 2, a + 3
        else:
            break
        plane = _plane_through(patches, node, a, b, c)
        if math.isfinite(plane[0]):
            cost = _cost(patches, weights, node, plane, known_sigma, best)
            if cost < best:
                best_plane, best = plane, cost
    return best_plane, best


@kernel
def reject_outliers(
    patches: Patches, weights: np.ndarray, known_sigma: bool, work: np.ndarray, results: np.ndarray, kept: np.ndarray
) -> None:
    """Copy `weights` to `kept`, with zero for points more than 3σ off the plane that most points agree on.

    With `known_sigma` a point's σ is 1/√weight. Otherwise σ comes from the median misfit (Rousseeuw's least
    median of squares). The plane is refitted once to the points that pass, and they are judged again.
    """
    for node in range(len(patches.counts)):
        count = patches.counts[node]
        for place in range(count):
            kept[node, place] = weights[node, place]
        if count <= 3:
            continue
        plane, cost = _consensus(patches, weights, node, known_sigma)
        if cost == math.inf:
            continue
        # The floor keeps rounding errors from counting as outliers on an exact plane.
        sigma = 1.4826 * (1 + 5 / (count - 3)) * cost + 1e-7
        for refitted in range(2):
            for place in range(count):
                limit = _REJECTION * (1 / math.sqrt(weights[node, place]) if known_sigma else sigma)
                kept[node, place] = weights[node, place] * (_misfit(patches, node, place, plane) <= limit)
            if refitted or not _fit(patches, kept, node, 3, work, results):
                break
            plane = results[VALUE, node], results[DX, node], results[DY, node]


@kernel
def void_extrapolations(patches: Patches, weights: np.ndarray, values: np.ndarray) -> None:
    """Void each value that lies beyond those of its points by more than their own range."""
    for node in range(len(values)):
        low, high = math.inf, -math.inf
        for place in range(patches.counts[node]):
            if weights[node, place] > 0:
                low, high = min(low, patches.values[node, place]), max(high, patches.values[node, place])
        if not 2 * low - high - 1e-9 <= values[node] <= 2 * high - low + 1e-9:
            values[node] = math.nan


@part
def _gradient_of(patches: Patches, node: int) -> tuple[float, float]:
    """Of the least-squares plane through a patch; level if the points lie on a line."""
    count = patches.counts[node]
    x = y = z = xx = xy = yy = xz = yz = 0.0
    for place in range(count):
        east, north = patches.east[node, place], patches.north[node, place]
        up = patches.values[node, place] - patches.values[node, 0]
        x, y, z = x + east, y + north, z + up
        xx, xy, yy, xz, yz = xx + east * east, xy + east * north, yy + north * north, xz + east * up, yz + north * up
    xx, xy, yy, xz, yz = (
        count * xx - x * x,
        count * xy - x * y,
        count * yy - y * y,
        count * xz - x * z,
        count * yz - y * z,
    )
    determinant = xx * yy - xy * xy
    if not determinant > ON_A_LINE * (xx + yy) ** 2:
        return 0.0, 0.0
    return (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant


@part
def _range_of(patches: Patches, node: int, slack: float) -> tuple[float, float]:
    """The least and the greatest value that a node's points allow."""
    x, y, z = patches.east[node], patches.north[node], patches.values[node]
    per_east, per_north = _gradient_of(patches, node)
    lowest = highest = z[0]
    below = above = z[0] - per_east * x[0] - per_north * y[0]
    for i in range(patches.counts[node]):
        rest = z[i] - per_east * x[i] - per_north * y[i]
        lowest, highest, below, above = min(lowest, z[i]), max(highest, z[i]), min(below, rest), max(above, rest)
    margin = overshoot(highest - lowest, above - below, slack)
    return lowest - margin, highest + margin


@kernel
def hold_to_range(patches: Patches, slack: float, values: np.ndarray) -> None:
    for node in range(len(values)):
        if patches.counts[node] > 0 and not math.isnan(values[node]):
            least, greatest = _range_of(patches, node, slack)
            values[node] = min(max(values[node], least), greatest)
