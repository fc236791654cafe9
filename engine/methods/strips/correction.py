"""Misfit correction functions (Kim, Willers and Kim 2016, §3.3), for all strips in one adjustment.

A strip's function is piecewise linear along it, and a polynomial across it of degree one less than the greatest
number of strips that overlap there, at most two. It is the smallest that makes the check points agree. Sizes
are weighed by what the misfit itself shows, first of whole strips and then of their knots, so that strips which
agree within the noise stay where they are. A strip with more points moves less, and their mean height stays.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ....kernels.points.strip_corrections import corrections_at
from .comparisons import SQUARE_CELLS, Comparisons
from .finding import Division, Strips
from .limits import blocks_of, excess_noise, furthest_moves
from .sample import Frame, StripSample

_KNOT_CELLS, _MOST_KNOTS = 5, 2000
# Beside the misfit: the expected size of a strip's offset and tilt across it and of its bow, then their drift.
_SIZES = np.array([1.0, 0.7, 0.15])
_DRIFT = 0.6
_LEAST_SHARE_OF_NOISE = 0.1
# A misfit counts from this many standard errors above what noise alone would give.
_SIGNIFICANT = 3.0
_OUTLIER = 2.5
# A correction is applied in full if it removes this share of the misfit of all strips, or of a well-measured pair.
_FULL_GAIN, _CHECKS_TO_JUDGE_A_PAIR = 0.15, 100
# A strip with next to no points must not be free to follow their noise.
_LEAST_SAY = 0.04
# The side, in cells, of squares that are large enough for the ground's own differences to fade.
# The same for the misfit near a place, which larger squares would average away where it changes quickly.
_NEAR_CELLS = 2
# In half widths: how far across its frame a function runs before it stays level.
_MARGIN = 1.05
_ROWS_AT_A_TIME = 50_000


class StripBasis(NamedTuple):
    """`terms` across the strip, each with a value at every knot. `pinned` keeps the centre line at zero."""

    frame: Frame
    knots: int
    terms: int
    pinned: bool

    def terms_at(self, across: np.ndarray) -> np.ndarray:
        """A row for each term. `across` is in half widths."""
        if self.pinned:
            return np.array([np.maximum(across, 0), np.maximum(-across, 0)])
        return np.array([np.ones(len(across)), across, 1.5 * across**2 - 0.5][: self.terms])

    def places_of(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Across the strip in half widths, and along it in knots. Beyond the frame, the function stays level."""
        along, across = self.frame.coordinates(x, y)
        place = np.clip((along / self.frame.half_length + 1) / 2, 0, 1) * (self.knots - 1)
        return np.clip(across / self.frame.half_width, -_MARGIN, _MARGIN), place

    def weights_at(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the numbers of the coefficients that count there and their weights."""
        across, place = self.places_of(x, y)
        terms = self.terms_at(across)
        knot = np.minimum(place.astype(int), self.knots - 2)
        numbers = knot + self.knots * np.arange(self.terms)[:, None]
        return np.r_[numbers, numbers + 1], np.r_[terms * (knot + 1 - place), terms * (place - knot)]


@dataclass(frozen=True)
class Correction:
    strips: Strips
    bases: list[StripBasis]
    coefficients: list[np.ndarray]

    def at(self, labels: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """What to add to the heights of points of these strips."""
        corrections = np.zeros(len(x))
        corrections_at(*self._tables, *map(np.ascontiguousarray, (labels, x, y)), corrections)
        return corrections

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        rows, first = [], 0
        for (x, y, heading, *size), knots, terms, pinned in self.bases:
            rows.append([x, y, math.sin(heading), math.cos(heading), *size, knots, terms, pinned, first])
            first += knots * terms
        return np.array(rows, float), np.concatenate(self.coefficients)

    @property
    def largest_move(self) -> float:
        """No point moves further than this."""
        by_term = (
            np.abs(own).reshape(basis.terms, -1).max(axis=1) for basis, own in zip(self.bases, self.coefficients)
        )
        return max(float(1.5 * _MARGIN**2 * largest.sum()) for largest in by_term)

    def applied(self, points: np.ndarray) -> np.ndarray:
        """Changes and returns points that were read with `STRIP_COLUMNS`."""
        points[:, 2] += self.at(self.strips.of_points(points), points[:, 0], points[:, 1])
        return points

    def after(self, checks: Comparisons) -> Comparisons:
        change = self.at(checks.one, checks.x, checks.y) - self.at(checks.other, checks.x, checks.y)
        return checks._replace(difference=checks.difference + change)


class _Signal(NamedTuple):
    """The RMS of differences beyond their noise, the least that it is taken to be, and whether chance is ruled out."""

    size: float
    least: float
    is_significant: bool


def fit_correction(
    division: Division, frames: list[Frame], checks: Comparisons, cell: float, spacing: float | None, pin: bool
) -> Correction:
    """`cell` is the side of the check points' lattice, and `spacing` the distance between knots."""
    held_out, checks = checks.where(checks.held_out), checks.where(~checks.held_out)
    bases = _bases(frames, checks, cell, spacing or _KNOT_CELLS * cell, pin)
    starts = np.cumsum([0] + [basis.knots * basis.terms for basis in bases])
    if not len(checks.x):
        return Correction(division.strips, bases, np.split(np.zeros(starts[-1]), starts[1:-1]))
    blocks = blocks_of(checks, len(bases))
    solution, checks = _solve(bases, starts, _says(division.sample.counts(len(bases)), blocks), checks, cell)

    squares, coefficients = checks.pooled(_NEAR_CELLS * cell, robust=False), []
    for strip, (basis, own) in enumerate(zip(bases, np.split(solution, starts[1:-1]))):
        reach = max(2 * frames[strip].half_width, 2 * SQUARE_CELLS * cell)
        of_block = squares.where(blocks[squares.one] == blocks[strip])
        furthest = furthest_moves(basis.frame, basis.knots, of_block, reach)
        coefficients.append(_limited(basis, own, furthest, division.sample.of_label(strip)))
    correction = _as_far_as_it_pays(Correction(division.strips, bases, coefficients), held_out, cell)
    return _with_mean_kept(correction, division.sample, blocks)


def _solve(
    bases: list[StripBasis], starts: np.ndarray, says: np.ndarray, checks: Comparisons, cell: float
) -> tuple[np.ndarray, Comparisons]:
    """The values at the knots, and the check points with the weights that their scatter earns them."""
    batches = (checks.where(slice(row, row + _ROWS_AT_A_TIME)) for row in range(0, len(checks.x), _ROWS_AT_A_TIME))
    design = [
        _design(bases, starts, batch.one, batch) - _design(bases, starts, batch.other, batch) for batch in batches
    ]
    whole = _whole_strips(bases, says)
    bends = sparse.block_diag([say * _bends(basis) for basis, say in zip(bases, says)], "csr")
    identity = sparse.identity(whole.shape[1])

    rough = _adjust(design, whole, identity / _signal(checks, cell).size ** 2, checks)
    rest = checks._replace(difference=_remaining(design, rough, checks))
    usual_excess, excess = excess_noise(rest, cell)
    signals = [_signal(each._replace(weight=each.weight / excess), cell) for each in (checks, rest)]
    # Clumps of undergrowth and boulders may be wider than a cell, and must not pass for a misfit.
    of_clumps = max(excess_noise(rest.pooled(_NEAR_CELLS * cell, robust=False), _NEAR_CELLS * cell)[1], excess)
    disagree = _signal(checks._replace(weight=checks.weight / of_clumps), cell).is_significant
    size, wobble = (signal.size if disagree else signal.least for signal in signals)
    checks = checks._replace(weight=checks.weight / usual_excess)
    both = sparse.hstack([whole, sparse.identity(whole.shape[0])], "csr")
    return _adjust(design, both, sparse.block_diag([identity / size**2, bends / wobble**2]), checks), checks


def _bases(frames: list[Frame], checks: Comparisons, cell: float, spacing: float, pin: bool) -> list[StripBasis]:
    squares = np.unique(np.floor(checks.x / cell) + 1j * np.floor(checks.y / cell), return_inverse=True)[1]
    pairs_here = np.bincount(squares)[squares]
    bases = []
    for strip, whole in enumerate(frames):
        own = (checks.one == strip) | (checks.other == strip)
        across = whole.coordinates(checks.x[own], checks.y[own])[1] / whole.half_width
        pinned = pin and not np.any(np.abs(across) < 0.1)
        threefold = not pinned and np.count_nonzero(pairs_here[own] >= 3) > 0.1 * own.sum()
        frame = whole
        if own.any() and not pinned:
            # A tilt that is seen in a narrow overlap would grow to many times its size across the rest of the strip.
            seen = whole.around(checks.x[own], checks.y[own], 0)
            frame = seen._replace(half_length=seen.half_length + cell, half_width=seen.half_width + cell)
        knots = min(max(round(2 * frame.half_length / spacing), 1) + 1, _MOST_KNOTS)
        bases.append(StripBasis(frame, knots, 3 if threefold else 2, pinned))
    return bases


def _says(counts: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """How dearly each strip moves: its points, as a share of those of its block's mean strip."""
    means = np.bincount(blocks, counts) / np.bincount(blocks)
    return np.asarray(np.maximum(counts / np.maximum(means[blocks], 1), _LEAST_SAY))


def _limited(basis: StripBasis, coefficients: np.ndarray, furthest: np.ndarray, points: StripSample) -> np.ndarray:
    """Scaled down at the knots where the strip's `points` would move too far, or the rest of its frame twice as far."""
    by_knot = coefficients.reshape(basis.terms, basis.knots)
    moves = np.abs(basis.terms_at(np.linspace(-_MARGIN, _MARGIN, 21)).T @ by_knot).max(axis=0) / 2
    across, place = basis.places_of(points.x, points.y)
    for knot in (np.floor(place).astype(int), np.ceil(place).astype(int)):
        np.maximum.at(moves, knot, np.abs((basis.terms_at(across) * by_knot[:, knot]).sum(axis=0)))
    return np.ravel(by_knot * np.minimum(furthest / np.maximum(moves, 1e-12), 1))


def _as_far_as_it_pays(correction: Correction, held_out: Comparisons, cell: float) -> Correction:
    """A correction that leaves nearly all of the misfit follows the ground's roughness, and is scaled down."""
    if not len(held_out.x):
        return correction
    pairs = (pair for pair in held_out.by_pair().values() if len(pair.x) >= _CHECKS_TO_JUDGE_A_PAIR)
    gain = 0.0
    for checks in (held_out, *pairs):
        gain = max(gain, 1 - misfit(correction.after(checks), cell) / max(misfit(checks, cell), 1e-12))
        if gain >= _FULL_GAIN:
            return correction
    return replace(correction, coefficients=[own * gain / _FULL_GAIN for own in correction.coefficients])


def _with_mean_kept(correction: Correction, sample: StripSample, blocks: np.ndarray) -> Correction:
    """Overlaps say nothing of a block's own height, so its mean stays, unless a centre line holds it."""
    of_sample, total = blocks[sample.label], blocks.max() + 1
    moves = correction.at(sample.label, sample.x, sample.y)
    means = np.bincount(of_sample, sample.weight * moves, total) / np.bincount(of_sample, sample.weight, total).clip(1)
    means[blocks[[basis.pinned for basis in correction.bases]]] = 0
    coefficients = [
        np.r_[own[: basis.knots] - mean, own[basis.knots :]]
        for basis, own, mean in zip(correction.bases, correction.coefficients, means[blocks])
    ]
    return replace(correction, coefficients=coefficients)


def _design(bases: list[StripBasis], starts: np.ndarray, labels: np.ndarray, checks: Comparisons) -> sparse.csr_matrix:
    entries = []
    for strip, basis in enumerate(bases):
        own = np.flatnonzero(labels == strip)
        numbers, weights = basis.weights_at(checks.x[own], checks.y[own])
        entries.append((weights.ravel(), np.tile(own, len(numbers)), starts[strip] + numbers.ravel()))
    weights, rows, cols = map(np.concatenate, zip(*entries))
    return sparse.csr_matrix((weights, (rows, cols)), shape=(len(labels), starts[-1]))


def _sizes(basis: StripBasis) -> np.ndarray:
    return np.full(2, 1.5) if basis.pinned else _SIZES[: basis.terms]


def _whole_strips(bases: list[StripBasis], says: np.ndarray) -> sparse.csr_matrix:
    """From each term's mean and its drift along the strip, in units of their expected size, to the knots."""
    lines = (np.column_stack([np.ones(basis.knots), _DRIFT * np.linspace(-1, 1, basis.knots)]) for basis in bases)
    sizes = (np.diag(_sizes(basis) / math.sqrt(say)) for basis, say in zip(bases, says))
    return sparse.block_diag([np.kron(size, line) for size, line in zip(sizes, lines)], "csr")


def _bends(basis: StripBasis) -> sparse.csr_matrix:
    """The penalty on the knots' own parts, which keeps them small and like their neighbours."""
    steps = sparse.diags([-1.0, 1.0], [0, 1], (basis.knots - 1, basis.knots))
    return sparse.kron(sparse.diags(_sizes(basis) ** -2), steps.T @ steps + 0.5 * sparse.identity(basis.knots), "csr")


def _signal(checks: Comparisons, cell: float) -> _Signal:
    pooled = checks.pooled(SQUARE_CELLS * cell, robust=False)
    total, noise = np.average(pooled.difference**2, weights=pooled.weight), len(pooled.x) / pooled.weight.sum()
    # Wilson and Hilferty's quantile of the chi-squared distribution.
    spread = 2 / (9 * len(pooled.x))
    by_chance = noise * (1 - spread + _SIGNIFICANT * math.sqrt(spread)) ** 3
    least = _LEAST_SHARE_OF_NOISE * math.sqrt(noise)
    return _Signal(math.sqrt(max(total - noise, least**2)), least, bool(total > by_chance))


def _remaining(design: list[sparse.csr_matrix], solution: np.ndarray, checks: Comparisons) -> np.ndarray:
    return np.asarray(checks.difference + np.concatenate([rows @ solution for rows in design]))


def _adjust(
    design: list[sparse.csr_matrix], to_knots: sparse.spmatrix, penalty: sparse.spmatrix, checks: Comparisons
) -> np.ndarray:
    """Penalised least squares, reweighted so that check points far off the rest count for less.

    The `design` is in blocks of rows, which keeps a large survey's products small. `to_knots` turns the unknowns into
    the values at the knots, which are returned.
    """
    weights, count = checks.weight, to_knots.shape[0]
    for _ in range(4):
        normal, pull = sparse.csr_matrix((count, count)), np.zeros(count)
        for number, rows in enumerate(design):
            own = slice(number * _ROWS_AT_A_TIME, (number + 1) * _ROWS_AT_A_TIME)
            weighted = rows.T @ sparse.diags(weights[own])
            normal, pull = normal + weighted @ rows, pull - weighted @ checks.difference[own]
        solution = to_knots @ spsolve((to_knots.T @ normal @ to_knots + penalty).tocsc(), to_knots.T @ pull)
        scores = np.abs(_remaining(design, solution, checks)) * np.sqrt(checks.weight)
        weights = checks.weight / (1 + (scores / (_OUTLIER * max(1.48 * float(np.median(scores)), 1.0))) ** 2)
    return np.asarray(solution)


def misfit(checks: Comparisons, cell: float) -> float:
    """The RMS difference between strips over squares of four cells a side, at the points kept out of the fit."""
    judged = checks.where(checks.held_out if checks.held_out.any() else ~checks.held_out)
    pooled = judged.pooled(SQUARE_CELLS * cell, robust=False)
    return math.sqrt(np.average(pooled.difference**2, weights=pooled.weight)) if len(pooled.x) else 0.0
