"""Choosing the simplest motion that withheld ground supports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....kernels.search.buckets import Box
from ...runtime.feedback import Stage
from .directions import Directions
from .equations import Comparison
from .fitting import MotionFit, fit_height, fit_motion, unmoved
from .motion import Motion
from .overlap import Overlap
from .search import first_shifts, is_clearly_better

FEWEST_PLACES = 3
# To replace a simpler model, one must take this share off the misfit, and this many standard errors. A rigid motion
# has to earn more, since it makes a DEM be resampled and can hide a slow subsidence.
_TO_REPLACE = {"height": (0.0, 0.0), "shift": (0.001, 1.0), "rigid": (0.05, 2.0)}


@dataclass(frozen=True)
class Registration:
    """`fits` start with no move at all, and end with the fullest model that was tried. All lengths are metres."""

    comparison: Comparison
    fits: list[MotionFit]
    chosen: MotionFit

    @property
    def overlap(self) -> Overlap:
        return self.comparison.overlap

    @property
    def motion(self) -> Motion:
        """That which lays the input on the reference."""
        return self.chosen.motion if self.overlap.samples_the_input else self.chosen.motion.inverse()

    @property
    def directions(self) -> Directions:
        """Those of the chosen model, or else of the simplest that tried to move on the map."""
        tried = [fit for fit in self.fits if fit.model in ("shift", "rigid")]
        return (self.chosen if self.chosen.model in ("shift", "rigid") or not tried else tried[0]).directions

    @cached_property
    def is_stable(self) -> np.ndarray:
        return _common_stable(self.fits)

    @property
    def stable_share(self) -> float:
        return float(self.is_stable.sum() / max(_known_to_all(self.fits).sum(), 1))

    def differences(self, fit: MotionFit) -> np.ndarray:
        """The input less the reference at each sample, as if its block had been left out of the fit."""
        differences = self.comparison.given_differences(fit.motion) + fit.for_withholding
        return np.asarray(-differences if self.overlap.samples_the_input else differences)

    def misfit(self, fit: MotionFit) -> float:
        """The RMS of the `differences` on stable ground."""
        differences = self.differences(fit)[self.is_stable]
        return math.sqrt(np.nanmean(differences**2)) if np.isfinite(differences).any() else math.nan

    @property
    def broad_misfit(self) -> float:
        """The RMS of the means of blocks of stable ground after the move. Noise averages out, and change does not."""
        differences = self.differences(self.chosen)
        counted = self.is_stable & np.isfinite(differences)
        _, block, counts = np.unique(self.overlap.blocks()[counted], return_inverse=True, return_counts=True)
        sums = np.bincount(block, differences[counted])
        return math.sqrt(np.sum(sums**2 / counts) / max(counts.sum(), 1))


def register(overlap: Overlap, model: str, bounds: Box, stage: Stage) -> Registration | None:
    """`bounds` are the input's. None if the terrains have too few places in common to withhold any."""
    if len(overlap.samples.given) < FEWEST_PLACES:
        return None
    comparison, blocks, centre = Comparison(overlap), overlap.blocks(), overlap.samples.points.mean(axis=0)
    fits = [unmoved(comparison, centre, blocks)]
    if len(np.unique(blocks[fits[0].equations.is_known])) < FEWEST_PLACES:
        return None
    extent = np.array([bounds.width, bounds.height]) * overlap.frame.metres[:2]
    if model in ("auto", "height"):
        fits.append(fit_height(comparison, centre, blocks, stage))
    stage.reach(0.2)
    if model != "height":
        start, shift = _best_shift(comparison, centre, blocks, extent, stage)
        fits += [shift] * (model != "rigid")
        stage.reach(0.6)
        if model != "shift":
            # A tilt may have hidden from the shift what the search had found.
            start = start if len(shift.directions.unfixed) else shift.motion
            fits.append(fit_motion("rigid", comparison, start, blocks, extent, stage))
    chosen, stable = fits[0], _common_stable(fits)
    for fit in fits[1:]:
        margins = _TO_REPLACE[fit.model if model == "auto" else "height"]
        if fit.directions.free.shape[1] > chosen.directions.free.shape[1] and _is_better(fit, chosen, stable, *margins):
            chosen = fit
    return Registration(comparison, fits, chosen)


def _best_shift(
    comparison: Comparison, centre: np.ndarray, blocks: np.ndarray, extent: np.ndarray, stage: Stage
) -> tuple[Motion, MotionFit]:
    """With the start that led to it."""
    starts = [Motion(centre, np.r_[shift, np.zeros(4)]) for shift in first_shifts(comparison.overlap, blocks)]
    fits = [fit_motion("shift", comparison, start, blocks, extent, stage) for start in starts]
    near, far = (np.where(fit.equations.is_known, fit.equations.residuals, np.nan) for fit in (fits[0], fits[-1]))
    # If neither has fixed a shift, a tilt may be in the way, and the search knows best.
    best = -1 if is_clearly_better(far, near) or len(fits[0].directions.unfixed) == 2 else 0
    return starts[best], fits[best]


def _known_to_all(fits: list[MotionFit]) -> np.ndarray:
    return np.asarray(np.all([fit.equations.is_known for fit in fits], axis=0))


def _common_stable(fits: list[MotionFit]) -> np.ndarray:
    """All models are judged on the ground that the fullest of them finds unchanged."""
    return np.asarray((fits[-1].equations.weights > 0) & _known_to_all(fits))


def _is_better(fit: MotionFit, simpler: MotionFit, stable: np.ndarray, share: float, errors: float) -> bool:
    new, old = (np.abs(each.equations.residuals + each.for_withholding) * stable for each in (fit, simpler))
    gains = np.bincount(fit.blocks, old - new)
    chance = np.linalg.norm(gains - gains.sum() * np.bincount(fit.blocks, stable) / max(stable.sum(), 1))
    return bool(gains.sum() > max(share * old.sum(), errors * chance))
