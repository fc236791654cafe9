"""Misfit correction functions (Kim, Willers and Kim 2016, §3.3), for all strips in one adjustment.

A strip's function is piecewise linear along it, and a polynomial across it of degree one less than the greatest
number of strips that overlap there, at most two. It is the smallest that makes the check points agree. Sizes
are weighed by what the misfit itself shows, first of whole strips and then of their knots, so that strips which
agree within the noise stay where they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ....kernels.points.strip_corrections import corrections_at
from ...geometry.grid import Grid
from ...points.survey import Survey
from ...runtime.feedback import Stage
from .comparisons import Comparisons, check_grid, measure_points
from .finding import Frame, Strips, find_frames, find_strips

_KNOT_CELLS, _MOST_KNOTS = 5, 2000
# Beside the misfit: the expected size of a strip's offset and tilt across it and of its bow, then their drift.
_SIZES = np.array([1.0, 0.7, 0.15])
_DRIFT = 0.6
_LEAST_SHARE_OF_NOISE = 0.1
_OUTLIER = 2.5
_ROWS_AT_A_TIME = 50_000


class StripBasis(NamedTuple):
    """`terms` across the strip, each with a value at every knot. `pinned` keeps the centre line at zero."""

    frame: Frame
    knots: int
    terms: int
    pinned: bool

    def weights_at(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the numbers of the coefficients that count there and their weights.

        Beyond the points that the frame was found from, the function stays level.
        """
        along, across = self.frame.coordinates(x, y)
        across = np.clip(across / self.frame.half_width, -1.05, 1.05)
        place = np.clip((along / self.frame.half_length + 1) / 2, 0, 1) * (self.knots - 1)
        knot = np.minimum(place.astype(int), self.knots - 2)
        if self.pinned:
            terms = np.array([np.maximum(across, 0), np.maximum(-across, 0)])
        else:
            terms = np.array([np.ones(len(x)), across, 1.5 * across**2 - 0.5][: self.terms])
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

    def applied(self, points: np.ndarray) -> np.ndarray:
        """Changes and returns points that were read with `STRIP_COLUMNS`."""
        points[:, 2] += self.at(self.strips.of_points(points), points[:, 0], points[:, 1])
        return points

    def after(self, checks: Comparisons) -> Comparisons:
        change = self.at(checks.one, checks.x, checks.y) - self.at(checks.other, checks.x, checks.y)
        return checks._replace(difference=checks.difference + change)


def fit_correction(
    strips: Strips, frames: list[Frame], checks: Comparisons, cell: float, spacing: float | None, pin: bool
) -> Correction:
    """`cell` is the side of the check points' lattice, and `spacing` the distance between knots."""
    checks = checks.where(~checks.held_out)
    bases = _bases(frames, checks, cell, spacing or _KNOT_CELLS * cell, pin)
    starts = np.cumsum([0] + [basis.knots * basis.terms for basis in bases])
    solution = np.zeros(starts[-1])
    if len(checks.x):
        batches = (checks.where(slice(row, row + _ROWS_AT_A_TIME)) for row in range(0, len(checks.x), _ROWS_AT_A_TIME))
        design = [
            _design(bases, starts, batch.one, batch) - _design(bases, starts, batch.other, batch) for batch in batches
        ]
        whole, bends = _whole_strips(bases), sparse.block_diag([_bends(basis) for basis in bases], "csr")
        identity = sparse.identity(whole.shape[1])
        size = _signal(checks, checks.difference, cell)
        rough = _adjust(design, whole, identity / size**2, checks)
        wobble = _signal(checks, _remaining(design, rough, checks), cell)
        both = sparse.hstack([whole, sparse.identity(whole.shape[0])], "csr")
        solution = _adjust(design, both, sparse.block_diag([identity / size**2, bends / wobble**2]), checks)
    return Correction(strips, bases, np.split(solution, starts[1:-1]))


def _bases(frames: list[Frame], checks: Comparisons, cell: float, spacing: float, pin: bool) -> list[StripBasis]:
    squares = np.unique(np.floor(checks.x / cell) + 1j * np.floor(checks.y / cell), return_inverse=True)[1]
    pairs_here = np.bincount(squares)[squares]
    bases = []
    for strip, frame in enumerate(frames):
        own = (checks.one == strip) | (checks.other == strip)
        across = frame.coordinates(checks.x[own], checks.y[own])[1] / frame.half_width
        pinned = pin and not np.any(np.abs(across) < 0.1)
        threefold = not pinned and np.count_nonzero(pairs_here[own] >= 3) > 0.1 * own.sum()
        knots = min(max(round(2 * frame.half_length / spacing), 1) + 1, _MOST_KNOTS)
        bases.append(StripBasis(frame, knots, 3 if threefold else 2, pinned))
    return bases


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


def _whole_strips(bases: list[StripBasis]) -> sparse.csr_matrix:
    """From each term's mean and its drift along the strip, in units of their expected size, to the knots."""
    lines = (np.column_stack([np.ones(basis.knots), _DRIFT * np.linspace(-1, 1, basis.knots)]) for basis in bases)
    return sparse.block_diag([np.kron(np.diag(_sizes(basis)), line) for basis, line in zip(bases, lines)], "csr")


def _bends(basis: StripBasis) -> sparse.csr_matrix:
    """The penalty on the knots' own parts, which keeps them small and like their neighbours."""
    steps = sparse.diags([-1.0, 1.0], [0, 1], (basis.knots - 1, basis.knots))
    return sparse.kron(sparse.diags(_sizes(basis) ** -2), steps.T @ steps + 0.5 * sparse.identity(basis.knots), "csr")


def _signal(checks: Comparisons, differences: np.ndarray, cell: float) -> float:
    """The RMS of the differences beyond their noise, over squares large enough for the ground's own to fade."""
    pooled = checks._replace(difference=differences).pooled(4 * cell, robust=False)
    total, noise = np.average(pooled.difference**2, weights=pooled.weight), len(pooled.x) / pooled.weight.sum()
    return math.sqrt(max(total - noise, _LEAST_SHARE_OF_NOISE**2 * noise))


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
    pooled = checks.where(checks.held_out if checks.held_out.any() else ~checks.held_out).pooled(4 * cell, robust=False)
    return math.sqrt(np.average(pooled.difference**2, weights=pooled.weight)) if len(pooled.x) else 0.0


@dataclass(frozen=True)
class Alignment:
    """A correction, with the check points that it came from and the side of their cells."""

    correction: Correction
    checks: Comparisons
    cell: float

    @property
    def is_measured(self) -> bool:
        """Otherwise there are no strips that overlap, and the misfits mean nothing."""
        return bool(len(self.checks.x))

    @property
    def before(self) -> float:
        return misfit(self.checks, self.cell)

    @property
    def after(self) -> float:
        return misfit(self.correction.after(self.checks), self.cell)


def align(
    survey: Survey, threads: int, stage: Stage, spacing: float | None = None, pin: bool = False,
    measure: Callable[[Survey, Strips, Grid, int, Stage], Comparisons] = measure_points, asked_for: bool = True,
) -> Alignment:  # fmt: skip
    """Find the strips of a survey that was read with `STRIP_COLUMNS`, measure them and fit their correction.

    If that was `asked_for`, strips that cannot be told apart get a warning.
    """
    strips, grid = find_strips(survey, threads), check_grid(survey, spacing)
    checks = measure(survey, strips, grid, threads, stage) if len(strips) > 1 else Comparisons.joined([])
    frames = find_frames(survey, strips, threads)
    alignment = Alignment(fit_correction(strips, frames, checks, grid.cell_size, spacing, pin), checks, grid.cell_size)
    if not (strips.certain or alignment.is_measured):
        finding = f"The flight strips of {survey.sources.name} cannot be told apart"
        if asked_for:
            stage.warn(
                f"{finding}, by point source id, GPS time or the order of the points. No misfit is measured, and the "
                "heights stay as they are. To align strips, export the points with those attributes, or give a file "
                "for each strip."
            )
        else:
            stage.info(f"{finding}, so no misfit is measured.")
    elif len(strips) == 1:
        stage.info("The points are a single strip, so there is nothing to align and the heights stay as they are.")
    elif not len(checks.x):
        stage.info(f"The {len(strips)} strips (by {strips.rule}) do not overlap, so the heights stay as they are.")
    else:
        stage.info(
            f"{len(strips)} strips, by {strips.rule}. Misfit at points kept out of the fit: {alignment.before:.4f} "
            f"before correction, {alignment.after:.4f} after."
        )
    return alignment
