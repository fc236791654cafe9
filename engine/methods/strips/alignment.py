"""Finding a survey's strips, measuring them and fitting their correction, and saying what came of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.grid import Grid
from ...points.survey import Survey
from ...runtime.feedback import Stage
from ...runtime.progress import undivided
from .comparisons import Comparisons, check_grid, measure_points
from .correction import Correction, StripBasis, fit_correction, misfit
from .finding import Division, Strips, find_strips
from .sample import Frame, StripSample


@dataclass(frozen=True)
class Alignment:
    """A correction, with the strips and the check points that it came from and the side of their cells."""

    correction: Correction
    division: Division
    frames: list[Frame]
    checks: Comparisons
    cell: float
    height_name: str

    @property
    def is_measured(self) -> bool:
        """Otherwise there are no strips that overlap, and the misfits mean nothing."""
        return bool(len(self.checks.x))

    @cached_property
    def before(self) -> float:
        return misfit(self.checks, self.cell)

    @cached_property
    def after(self) -> float:
        return misfit(self.correction.after(self.checks), self.cell)

    def moves_of(self, strip: int) -> np.ndarray:
        """What the correction adds to a sample of the strip's points."""
        own = self.division.sample.of_label(strip)
        return self.correction.at(own.label, own.x, own.y)

    @property
    def moves_in_words(self) -> str:
        sample = self.division.sample
        moves = self.correction.at(sample.label, sample.x, sample.y)
        mean = round(float(np.average(moves, weights=sample.weight)), 3) + 0.0  # without the sign of −0
        span = f"{moves.min():+.3f} to {moves.max():+.3f} {self.height_name}"
        return f"The correction moves the points by {span}, and their mean by {mean:.3f} {self.height_name}."

    @property
    def strays_in_words(self) -> str:
        """Empty if there are none."""
        strips, share = self.division.strips, self.division.stray_share
        if not strips.strays.any():
            return ""
        amount = f"{100 * share:.1f} %" if share >= 0.001 else "under 0.1 %"
        return (
            f"{strips.strays_in_words} ({amount} of those used) are too few or too scattered to be flight strips. They "
            "have no say, and stay as they are."
        )


ALIGNMENT_RECORDS = (Alignment, Correction, Strips, StripBasis, Frame, Division, StripSample, Comparisons)


def align(
    survey: Survey, threads: int, stage: Stage, spacing: float | None = None, pin: bool = False,
    measure: Callable[[Survey, Strips, Grid, int, Stage], Comparisons] = measure_points, asked_for: bool = True,
) -> Alignment:  # fmt: skip
    """Find the strips of a survey that was read with `STRIP_COLUMNS`, measure them and fit their correction.

    If that was `asked_for`, the correction will be applied, and strips that cannot be told apart get a warning.
    """
    division, grid = undivided(lambda _: find_strips(survey, threads), stage.still()), check_grid(survey, spacing)
    strips = division.strips
    checks = measure(survey, strips, grid, threads, stage) if len(strips) > 1 else Comparisons.joined([])

    def fitted(own_stage: Stage) -> Alignment:
        frames = [division.sample.of_label(strip).frame(survey.spacing) for strip in range(len(strips))]
        correction = fit_correction(division, frames, checks, grid.cell_size, spacing, pin)
        alignment = Alignment(correction, division, frames, checks, grid.cell_size, survey.crs.height_name)
        _log(alignment, survey.sources.name, asked_for, own_stage)
        return alignment

    return undivided(fitted, stage.part(1, 1))


def _log(alignment: Alignment, name: str, asked_for: bool, stage: Stage) -> None:
    strips = alignment.correction.strips
    if alignment.strays_in_words:
        stage.info(alignment.strays_in_words)
    if not (strips.certain or alignment.is_measured):
        finding = f"The flight strips of {name} cannot be told apart"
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
    elif not alignment.is_measured:
        stage.info(f"The {len(strips)} strips (by {strips.rule}) do not overlap, so the heights stay as they are.")
    else:
        stage.info(
            f"{len(strips)} strips, by {strips.rule}. Misfit at points kept out of the fit: {alignment.before:.4f} "
            f"{alignment.height_name} before correction, {alignment.after:.4f} {alignment.height_name} after."
        )
        if asked_for:
            stage.info(alignment.moves_in_words)
